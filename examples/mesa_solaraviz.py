"""Mesa's own SolaraViz on a small lattice, with its stock space and plot components.

solara run examples/mesa_solaraviz.py
"""

from mesa.visualization import Slider, SolaraViz, make_plot_component, make_space_component
from mesa.visualization.components import AgentPortrayalStyle

import rps3

COLOURS = {"R": "tab:red", "P": "tab:green", "S": "tab:blue"}
# Reset builds the new model from these alone, so the seed and the size must be among them.
START = {"size": 20, "d_p": 3, "exchange": 0, "rng": 1}
CONTROLS = START | {
    "d_p": Slider("Polarizing rate d_p", START["d_p"], 0, 8, 0.5),
    "exchange": Slider("Exchange", START["exchange"], 0, 2, 0.1),
}


def portray(player: rps3.Player) -> AgentPortrayalStyle:
    colour = COLOURS[player.model.species[player.species]]
    return AgentPortrayalStyle(color=colour, marker="s", size=130)


page = SolaraViz(
    rps3.LatticeModel(**START),
    components=[make_space_component(portray), make_plot_component(COLOURS)],
    model_params=CONTROLS,
    name="Rock, paper, scissors",
)
