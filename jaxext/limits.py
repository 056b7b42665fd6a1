"""The most that each count may be. Real work needs less, and more would not end, or not fit in memory."""

# By the name of the option.
MOST = {
    "resamples": 10_000,
    "chains": 1_000,
    "warmup": 1_000_000,
    "draws": 1_000_000,
    "thinning": 10_000,
    "years": 1_000_000,
    "days": 10_000_000,
    "duration": 10_000,
    "window": 10_000,
    "smoothing": 500,
    "thin": 10_000,
    "threads": 1_024,
    "year": 9_999,
    "baseline": 9_999,
    "century": 9_900,
}
# Of the counts that only Python takes: the starts of a search, and the latents in a check of gradients.
MOST_STARTS = 10_000
MOST_LATENTS = 100_000
# The numbers in a list of periods or of thresholds.
MOST_LISTED = 100
