"""The Dataset of station records: its sites, its calendar, its checks and its resamples."""
