from ._coherence import coherence as coherence
from ._coherence import esprit as esprit
from ._coherence import optimal_coherence as optimal_coherence
from ._coherence import phase_diversity as phase_diversity
from ._geometry import geometry as geometry
from ._geometry import remove_flat_earth as remove_flat_earth
from ._height import forest_height as forest_height
from ._pair import coherency as coherency
