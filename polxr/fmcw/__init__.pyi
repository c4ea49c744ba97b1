from ._azimuth_scan import azimuth_scan as azimuth_scan
from ._background import remove_background as remove_background
from ._beat import from_beat as from_beat
from ._focus import focus as focus
from ._polarizer import from_rotating_polarizer as from_rotating_polarizer
from ._profile import range_profile as range_profile
from ._sweep import Sweep as Sweep
