"""What ICEYE's calibration factor means, in every generation of its products."""

from collections.abc import Callable, Mapping

from sar_drivers.formats.common.annotation import Annotation
from sar_drivers.geometry import Floats
from sar_drivers.model import Backscatter, Calibration, Constant, Field, Uncalibrated
from sar_drivers.model.meaning import Normalisation

#: A quantity as a function of the range sample, counted from 0.
Profile = Callable[[Floats], Floats]
_SCAN_DOUBT = "ICEYE says that its Scan products are not calibrated, although this one has a factor"


def along_range(profile: Profile, *, rows_are_range: bool) -> Field:
    return lambda rows, cols: profile(rows if rows_are_range else cols)


def backscatter(
    header: Annotation,
    factor_key: str,
    gives: Normalisation,
    incidence: Field | None,
    mode: str | None,
    unverified: Mapping[str, str] | None = None,
) -> Backscatter:
    factor = header.number(factor_key)
    if factor < 0:
        raise header.error(factor_key, f"should not be negative, but is {factor:g}")
    calibration: Calibration | Uncalibrated = Uncalibrated(
        "the calibration factor is zero: the product is uncalibrated"
    )
    if factor:
        calibration = Calibration(
            gains={gives: Constant(factor)}, formula=f"{gives} = CF * |DN|^2", constants={"CF": factor}
        )
    doubts = dict(unverified or {})
    if (mode or "").lower().startswith(("scan", "topsar")):
        doubts[gives] = "; ".join(filter(None, (doubts.get(gives), _SCAN_DOUBT)))
    return Backscatter(calibration=calibration, incidence=incidence, unverified=doubts)
