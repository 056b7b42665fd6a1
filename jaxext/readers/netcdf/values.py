"""A variable's values: packing, fills, valid ranges and quality flags (CF sections 2.5, 3.5 and 8.1)."""

import re

import numpy as np
import xarray as xr

from jaxext.messages import warn

# What NetCDF leaves in cells that were never written. Bytes have no such value.
_DEFAULT_FILLS = {
    "i2": -32767,
    "i4": -2147483647,
    "i8": -9223372036854775806,
    "u2": 65535,
    "u4": 4294967295,
}
_FLOAT_FILL = 9.9e36
_FAILURE = re.compile(
    r"(?<!not_)(?<!no_)(?<![a-z])(bad|suspect|suspicious|fail|erroneous|invalid|missing|reject|questionable"
    r"|doubtful|wrong|out(side)?_(of|valid)_range)"
)


def _numbers(attribute: object) -> np.ndarray:
    found = np.atleast_1d(np.asarray(() if attribute is None else attribute))
    return found if found.dtype.kind in "iuf" else np.empty(0)


def _scaled(stored: np.ndarray, packing: dict[str, object]) -> np.ndarray:
    # Through text, so that a single-precision 0.01 is a hundredth.
    scale, offset = (
        float(str([*_numbers(packing.get(name)), plain][0]))
        for name, plain in (("scale_factor", 1), ("add_offset", 0))
    )
    if (scale, offset) == (1, 0):
        return stored.astype(float)
    return np.round(stored.astype(float) * scale + offset, 9 - int(np.log10(abs(scale) or 1)))


def unpacked(variable: xr.DataArray) -> np.ndarray:
    """As floats, with NaN where there is no valid value. xarray may have unpacked it already."""
    stored, attrs = variable.to_numpy(), dict(variable.attrs)
    done = {} if {"scale_factor", "add_offset"} & set(attrs) else dict(variable.encoding)
    kind = np.dtype(done.get("dtype", stored.dtype))
    stated = attrs if {"scale_factor", "add_offset"} & set(done) else attrs | done
    fills = np.concatenate([_numbers(stated.get(x)) for x in ("_FillValue", "missing_value")])
    missing = np.isin(stored, fills.astype(stored.dtype) if stored.dtype.kind == "f" else fills)
    unsigned = str(attrs.get("_Unsigned")).lower() == "true" and stored.dtype.kind == "i"
    values = _scaled(stored.astype(f"u{stored.itemsize}") if unsigned else stored, attrs)
    packing = attrs | done
    if "_FillValue" not in packing and not unsigned and kind.str[1:] in _DEFAULT_FILLS:
        fill = _scaled(np.array([_DEFAULT_FILLS[kind.str[1:]]]), packing)
        missing |= np.abs(values - fill) <= 1e-6 * np.abs(fill)
    ends = [*_numbers(attrs.get("valid_range")), None, None]
    for sign, name, end in ((-1, "valid_min", ends[0]), (1, "valid_max", ends[1])):
        if len(limit := _numbers(attrs.get(name, end))):
            # A limit is packed if it has the type of the packed data.
            packed = (limit.dtype.kind == "f") == (kind.kind == "f")
            limit = _scaled(limit[:1], packing if packed else {})
            missing |= sign * (values - limit) > 1e-6 * np.abs(limit)
    return np.where(missing | (np.isfinite(values) & (values > _FLOAT_FILL)), np.nan, values)


def is_flag(variable: xr.DataArray) -> bool:
    """Whether a variable holds codes, and no quantity."""
    marked = {"flag_values", "flag_masks", "flag_meanings"} & set(variable.attrs)
    return bool(marked) or str(variable.attrs.get("standard_name")).endswith("_flag")


def _failed(flags: xr.DataArray) -> xr.DataArray:
    meanings = str(flags.attrs.get("flag_meanings", "")).lower().split()
    masks, values = (
        _numbers(flags.attrs.get(x)).astype(np.int64) for x in ("flag_masks", "flag_values")
    )
    values = values if len(values) else masks
    masks = masks if len(masks) else np.full(len(values), -1)
    codes = flags.to_numpy()
    known = (codes == codes) & ~np.isin(codes, _numbers(flags.attrs.get("_FillValue")))
    codes, failed = np.where(known, codes, 0).astype(np.int64), np.zeros(flags.shape, bool)
    for meaning, mask, value in zip(meanings, masks, values, strict=False):
        failed |= known & (codes & mask == value) & bool(_FAILURE.search(meaning))
    return xr.DataArray(failed, dims=flags.dims)


def checked(dataset: xr.Dataset, name: str, source: str) -> xr.Variable:
    """A field, less the values whose flags mean that they are bad, suspect or the like."""
    variable = dataset[name]
    values = xr.Variable(variable.dims, unpacked(variable))
    for other in str(variable.attrs.get("ancillary_variables", "")).split():
        flags = dataset.get(other)
        if (
            flags is None
            or flags.dtype.kind not in "iuf"
            or not set(flags.dims) <= set(values.dims)
        ):
            continue
        failed = values.notnull() & _failed(flags).variable
        if count := int(failed.sum()):
            warn(f"{source}, {name}: {count} values are flagged in {other}, and count as missing.")
            values = values.where(~failed)
    return values
