"""A notebook's cell as Python that runs without IPython."""

import ast
import linecache
import re
from dataclasses import dataclass
from typing import Any

# These only watch their code. Any other cell magic, such as %%bash, does not hold Python to run.
_WATCHING_MAGICS = ("%%time", "%%capture", "%%prun")
_TIMED = re.compile(r"(\s*(?:[\w\s,.]+=\s*)?)%time\s+(.*)")  # %time f(), or x = %time f()
_MAGIC = re.compile(r"\s*([\w\s,.]+=\s*)?[%!].*|\s*\?.*|\s*[\w.]+\?\??\s*")  # also !ls and f?


@dataclass(frozen=True)
class Cell:
    """``kind`` is "code", "markdown" or "raw". Tracebacks give ``name`` as the file's name."""

    kind: str
    source: str
    name: str

    def run(self, variables: dict[str, Any]) -> Any:
        """Run the code, and return the value that Jupyter would show below it, or None."""
        # Tracebacks take their lines from here. With no time of change, the entry is never dropped.
        lines = [f"{line}\n" for line in self.source.split("\n")]
        linecache.cache[self.name] = (len(self.source), None, lines, self.name)

        statements = self._parsed()
        last = statements.body[-1] if statements.body else None
        if not isinstance(last, ast.Expr) or self.source.rstrip().endswith(";"):
            exec(compile(statements, self.name, "exec"), variables)
            return None
        statements.body.pop()
        exec(compile(statements, self.name, "exec"), variables)
        return eval(compile(ast.Expression(last.value), self.name, "eval"), variables)

    def _parsed(self) -> ast.Module:
        """Only a line that Python refuses is taken for a magic, so a % in a string is safe."""
        lines = self.source.split("\n")
        first_word = self.source.split()[0] if self.source.strip() else ""
        if first_word.startswith("%%") and first_word not in _WATCHING_MAGICS:
            return ast.parse("")
        while True:
            try:
                return ast.parse("\n".join(lines), self.name)
            except SyntaxError as error:
                row = min(error.lineno or 1, len(lines)) - 1
                plain = _without_magic(lines[row])
                if plain == lines[row]:
                    raise
                lines[row] = plain


def _without_magic(line: str) -> str:
    if timed := _TIMED.fullmatch(line):
        return timed[1] + timed[2]
    if _MAGIC.fullmatch(line):
        indentation = line.removesuffix(line.lstrip())
        return f"{indentation}pass"
    return line
