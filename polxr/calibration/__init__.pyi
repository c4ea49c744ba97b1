from ._apply import apply as apply
from ._faraday import faraday_rotation as faraday_rotation
from ._faraday import remove_faraday as remove_faraday
from ._from_scene import calibrate as calibrate
from ._from_scene import from_scene as from_scene
from ._imbalance import imbalance as imbalance
from ._noise import remove_noise as remove_noise
from ._solve import solve as solve
