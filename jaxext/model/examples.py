"""The sets of parameters that the paper gives."""

from jaxext.model.params import Params

# The truth of its simulation study.
PAPER_STUDY = Params(
    alpha=[4, 4],
    gamma=[0.4, 0.6],
    delta_upper=0.8,
    delta_lower=0.6,
    lengthscale=[0.6, 0.3],
    rho=-0.7,
)
# Its estimates for Alabama, with lengthscales in km.
PUBLISHED = Params(
    alpha=[2, 2],
    gamma=[0.39, 0.6],
    delta_upper=0.9,
    delta_lower=0.9,
    lengthscale=[888.8, 868.6],
    rho=0.06,
)
# The corners of a box around that state, as longitudes and latitudes.
ALABAMA = (-88.5, 30.1), (-84.9, 35.1)
# The two with which it illustrates the model.
CASES = {
    "Case 1": Params(
        alpha=[4, 5],
        gamma=[0.6, 0.2],
        delta_upper=0.4,
        delta_lower=0.7,
        lengthscale=[0.7, 0.3],
        rho=0.7,
    ),
    "Case 2": Params(
        alpha=[4, 5],
        gamma=[0.4, 0.3],
        delta_upper=0.4,
        delta_lower=0.8,
        lengthscale=[0.7, 0.3],
        rho=-1,
    ),
}
