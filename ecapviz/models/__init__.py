"""What is on the bench: the parameters of a set-up, its presets, the tissue and the nerve.

In reading order:

- `sections`: every parameter, with its unit, its bounds and its meaning.
- `setup`: `Setup`, which holds one value of each and says where the electrodes are.
- `presets`: `preset`, and the named set-ups, among them those of the three papers.
- `tissue`: the voltage that a current at one place makes at another.
- `nerve`: which fibres a stimulus fires, and where and when they start.
- `fibres`: the voltage that their action potentials make under a contact.

These can wait:

- `bar`: the mathematics of the field in a limb or a trough, which `tissue` uses.
- `parameters`: how a parameter checks and shows its value. It holds no physics.
- `summary`: what a set-up prints of itself.
"""

from ecapviz.lazy import on_first_use

__getattr__ = on_first_use(__name__)
