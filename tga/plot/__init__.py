"""Pictures of a graph, as Plotly figures. They need `pip install 'tga-spark[plot]'`.

Spark reduces a large graph before it is drawn, and a note on the picture says how.
"""

from tga.plot.explorer import explore
from tga.plot.journeys import journey
from tga.plot.network import snapshot
from tga.plot.outbreaks import outbreak
from tga.plot.ribbons import communities
from tga.plot.series import timeline, top_vertices

__all__ = ["communities", "explore", "journey", "outbreak", "snapshot", "timeline", "top_vertices"]
