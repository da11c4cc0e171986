"""The options of a model that BAM's output has no place for."""

from bam_py.errors import InputError
from bam_py.fits.descriptions import index_in_words, sample_in_words
from bam_py.spec.assessment import Assessment
from bam_py.spec.schema import ModelFile, curve_key
from bam_py.spec.varying_parameters import varying_parameters
from bam_py.wording import listed

RECRUITMENT_MODELS = {"mean": "Mean", "beverton_holt": "BH-steep", "ricker": "Ricker-steep"}
_OF_FLEETS = {
    "retention": "a curve of retention",
    "release_mortality_curve": "a curve of release mortality",
    "as_share": "discards as a share",
    "pooled": "removals pooled over years",
    "bycatch": "bycatch held apart from the reported F",
    "catch_multiplier": "a catch multiplier",
}
_OF_SERIES = (
    ("fleet", "errors", "normal errors"),
    ("index", "errors", "normal errors"),
    ("index", "power", "an index that follows a power of abundance"),
    ("fleet", "interim", "an assumed catch"),
    ("composition", "together_with", "a composition of several fleets"),
    ("composition", "age_bins", "bins of several ages"),
    ("composition", "length_edges", "a composition with length bins of its own"),
)


def beyond_bam(spec: ModelFile) -> dict[str, list[str]]:
    """Each such option in words, with the keys that ask for it."""
    found = {
        "two sexes": ["sexes"] if spec.sexes else [],
        "seasons": ["seasons"] if spec.seasons else [],
        "areas": [f"area.{name}" for name in spec.area],
        "movement": [f"movement.{name}" for name in spec.movement],
        "growth morphs": [f"morph.{name}" for name in spec.morph],
        "recruits that settle during the year": ["settlement"] if spec.settlement else [],
        "curves by length": [curve_key(name) for name, one in spec.curves.items() if one.axis == "length"],
    }
    for option, words in _OF_FLEETS.items():
        found[words] = [
            f"fleet.{name}.{option}" for name, fleet in spec.fleet.items() if getattr(fleet, option)
        ]
    for name, index in spec.index.items():
        if index.is_absolute or index.units not in ("numbers", "weight", "spawners", "recruits"):
            found.setdefault(f"the {index_in_words(index)}", []).append(f"index.{name}")
    for name, series in spec.composition.items():
        if series.kind not in ("age", "length"):
            found.setdefault(sample_in_words(series), []).append(f"composition.{name}")
    for section, option, words in _OF_SERIES:
        for name, series in getattr(spec, section).items():
            if getattr(series, option) not in (None, "lognormal"):
                found.setdefault(words, []).append(f"{section}.{name}.{option}")
    found["correlated indices"] = [f"platform.{name}" for name in spec.platform]
    found["mean lengths at age"] = [f"mean_length.{name}" for name in spec.mean_length]
    found["a stock-recruit curve that varies"] = [
        key for key in varying_parameters(spec) if key.startswith("recruitment.")
    ]
    found["this stock-recruit curve"] = (
        [] if spec.recruitment.form in RECRUITMENT_MODELS else ["recruitment.form"]
    )
    found["R0 as mean recruitment"] = ["recruitment.r0_is"] if spec.recruitment.r0_is == "mean" else []
    found["year classes before the first year"] = (
        ["recruitment.early_from"] if spec.recruitment.early_from else []
    )
    found["an index of only the kept or the released fish"] = [
        f"index.{name}.fish" for name, index in spec.index.items() if index.fish in ("kept", "released")
    ]
    return {words: keys for words, keys in found.items() if keys}


def require_within_bam(model: Assessment, refusal: str, advice: str = "") -> None:
    if found := beyond_bam(model.settings):
        options = "; ".join(f"{words} ({listed(keys)})" for words, keys in found.items())
        raise InputError(
            model.path, f"{refusal}, since BAM's file has no place for: {options}. {advice}".strip()
        )
