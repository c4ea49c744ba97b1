from ._classes import class_map as class_map
from ._coherence import coherence_region as coherence_region
from ._lab import cube as cube
from ._lab import depth_slices as depth_slices
from ._lab import range_profile as range_profile
