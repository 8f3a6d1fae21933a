"""Grow a spiral, measure it, and mark its cores."""

import rps3

model = rps3.FieldModel(size=128, d_p=8, exchange=1, initial="quadrants")
model.advance(40)

spiral = rps3.measure_spiral(model)
predicted = rps3.theory.ginzburg_landau(d_p=8, exchange=1).wavelength
print(spiral)
print(f"Ginzburg-Landau predicts {predicted / spiral.wavelength:.2f} times this wavelength")

rps3.plots.plot_cores(model).figure.savefig("cores.png")
