"""The decoders that `p300` and `p300-speller` offer."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Any

from bcirun import Array, Signal
from bcirun.decoding.decoder import Decoder
from bcirun.decoding.erp import spatial
from bcirun.decoding.erp.flashes import Flashes
from bcirun.decoding.erp.svm import fit_svm
from bcirun.decoding.erp.tangent import fit_tangent
from bcirun.decoding.erp.toeplitz import fit_toeplitz
from bcirun.decoding.erp.training import Method, train

from .settings import OddballSettings

if TYPE_CHECKING:
    from .oddball import Oddball


def _filtered(filters: Callable[[Flashes], Array]) -> Method:
    """The offline variants of Reichert (2016, 4.3.4)."""
    return Method((partial(fit_svm, spatial=filters),), (0.1, 12.0), (0.0, 0.8))


_AUTO = Method((fit_tangent, fit_toeplitz), (0.5, 14.0), (0.0, 0.8), limit=3.0)
_XDAWN = "xDAWN covariances in the tangent space with logistic regression"
_TOEPLITZ = "block-Toeplitz LDA with a smoothness prior on the response"
_METHODS = {
    "auto": (_AUTO, f"the sum of {_XDAWN}, and {_TOEPLITZ}"),
    "svm": (
        replace(_filtered(spatial.sensors), band_hz=(1.0, 12.0), window_s=(0.0, 1.0)),
        "a linear SVM on at most 64 sensors, chosen by their SVM weights",
    ),
    "csp": (_filtered(spatial.csp), "CSP and a linear SVM"),
    "whitening": (_filtered(spatial.whitening), "spatial whitening and a linear SVM"),
    "cca-template": (
        _filtered(spatial.cca_template),
        "CCA against a skewed Gaussian and a linear SVM",
    ),
    "cca-average": (_filtered(spatial.cca_average), "CCA against class averages and a linear SVM"),
    "cca-identity": (
        _filtered(spatial.cca_identity),
        "CCA against the identity matrix and a linear SVM",
    ),
    "xdawn": (replace(_AUTO, fits=(fit_tangent,)), _XDAWN),
    "toeplitz": (replace(_AUTO, fits=(fit_toeplitz,)), _TOEPLITZ),
}


def method_of(settings: OddballSettings) -> Method:
    """The decoder's method, with the band and window in use."""
    method, _ = _METHODS.get(settings.decoder, _METHODS["auto"])
    band_hz, window_s = settings.band or method.band_hz, settings.window or method.window_s
    return replace(method, band_hz=band_hz, window_s=window_s)


def describe(settings: OddballSettings) -> str:
    """For the methods section."""
    if settings.decoder not in _METHODS:
        return f"Flashes were scored by the decoder '{settings.decoder}'."
    method = method_of(settings)
    (low_hz, high_hz), (start_s, stop_s) = method.band_hz, method.window_s
    clipped = f", soft-clipped at {method.limit:g} standard deviations" if method.limit else ""
    return (
        f"The signal was causally filtered from {low_hz:g} to {high_hz:g} Hz{clipped} and from "
        f"{start_s:g} to {stop_s:g} s after each flash scored by {_METHODS[settings.decoder][1]}."
    )


def _train(paradigm: "Oddball[Any]", signals: Sequence[Signal]) -> Decoder:
    settings = paradigm.settings
    return train(signals, method_of(settings), settings.pooling, paradigm.selection)


DECODERS = dict.fromkeys(_METHODS, _train)
