"""``jaxext check-gradients``."""

import jaxext as jx
from jaxext.cli import output
from jaxext.cli.options import Data, Json, Model, Reading, Seed

_SOUND_GRADIENT = 1e-4


def check_gradients(
    *data: Data,
    reading: Reading = Reading(),
    model: Model = Model(),
    seed: Seed = 0,
    json: Json = False,
) -> int:
    """Compare autodiff with finite differences on your data. Exits with 1 if they disagree."""
    found = jx.check_gradients(reading.read(data), seed=seed, **model.stated())
    worst = found.iloc[0]
    sound = bool(worst["error"] < _SOUND_GRADIENT)
    if json:
        output.as_json({"sound": sound, "worst_error": float(worst["error"]), "derivatives": found})
    else:
        verdict = (
            "The gradients are sound" if sound else "The gradients disagree with finite differences"
        )
        output.say(
            f"{verdict}: the worst of {len(found)} errors is {worst['error']:.1e}, in "
            f"{worst['variable']}."
        )
        output.table(found.head(10))
    return 0 if sound else 1
