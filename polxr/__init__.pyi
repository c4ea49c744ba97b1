from .errors import PolxrError as PolxrError
from .methods.complex_form import from_matrix as from_matrix
from .methods.complex_form import to_matrix as to_matrix
from .methods.eigen import h_a_alpha as h_a_alpha
from .methods.matrices import coherency as coherency
from .methods.matrices import covariance as covariance
from .methods.matrices import pauli as pauli
from .methods.matrices import scattering as scattering
from .methods.matrices import span as span
from .methods.model_based import freeman_durden as freeman_durden
from .methods.model_based import yamaguchi as yamaguchi

__version__: str
from . import calibration as calibration
from . import classify as classify
from . import fmcw as fmcw
from . import plot as plot
from . import polinsar as polinsar
from . import simulate as simulate
from .io.opening import open as open
from .io.writing import write as write
from .methods.mosaic import mosaic as mosaic
from .methods.speckle_filter import refined_lee as refined_lee
