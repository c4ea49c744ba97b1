from ._forest import forest_pair as forest_pair
from ._scene import scene as scene
from ._speckle import speckle as speckle
from ._sweeps import Scatterer as Scatterer
from ._sweeps import sweeps as sweeps
