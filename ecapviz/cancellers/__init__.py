"""Removing the artifact from a recording. Read the files in this order:

- `cancel`: the steps that every method shares.
- `job`: what a method is given, and what it hands back.
- `preparation`: how a recording becomes such a job.
- `table`: the list of methods, with the frames that each needs.
- `mcgill`, `alvarez`, `others`, `curves` and `joint`: the methods, one function each.
- `template_checks`: the warnings of McGill's methods.
- `own`: a user's own method.
"""

from ecapviz.lazy import on_first_use

__getattr__ = on_first_use(__name__)
