from ._scene import scene as scene
from ._speckle import speckle as speckle
