"""The digests that identify a problem or a user's function in a configuration."""

from dataclasses import dataclass

from ghc_ray.problems.base import BaseProblem
from ghc_ray.problems.usercode.fingerprint import Fingerprint, fingerprint
from ghc_ray.problems.usercode.strict_fingerprint import strict_fingerprint


@dataclass
class Identity:
    """An identity holds the two digests by which a problem or a user's function is recognised."""

    code: object  # a problem or a function
    digest: str  # goes into ids
    strict: str  # tells apart code with the same digest

    @classmethod
    def of(cls, code: object) -> "Identity":
        """Work out both digests of this problem or function."""
        return cls(code, digest_of(code, fingerprint), digest_of(code, strict_fingerprint))

    def keep(self) -> None:
        """Keep a problem's digests after its cost changed its own state, as by counting calls. That is no edit."""
        if isinstance(self.code, BaseProblem) and self.code.digest(strict_fingerprint) != self.strict:
            self.code.keep_digest(self.digest, fingerprint)
            self.code.keep_digest(self.strict, strict_fingerprint)


def digest_of(code: object, of: Fingerprint) -> str:
    """Return the digest of a problem or a function, under the given way of fingerprinting code."""
    return code.digest(of) if isinstance(code, BaseProblem) else of(code)
