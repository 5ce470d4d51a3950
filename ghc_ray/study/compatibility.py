"""Recognising a study's code in a folder, which may have been made by an earlier release."""

from collections.abc import Collection, Mapping

from ghc_ray.study.study import Study


def recognise(study: Study, digests: Collection[str], strict: Mapping[str, str]) -> None:
    """Give the study's code the digests that a folder has for it, and edited code digests that the folder lacks.

    `digests` are all that the folder has, and `strict` the strict ones by digest, as far as they were recorded.
    """
    by_strict, names = {value: digest for digest, value in strict.items()}, {}
    for digest, identity in study.identities.items():
        if identity.strict in by_strict:
            names[digest] = by_strict[identity.strict]
        elif digest in strict:
            names[digest] = identity.strict
    if any(old != new for old, new in names.items()):
        study.rename(names)
