"""A physical plan as text."""

from collections.abc import Mapping

from tga.compiler.text_tables import aligned
from tga.plan.steps import Primitive, Step

_HEADER = ("step", "operator", "on", "primitive", "from")
_WIDEST_PRIMITIVE = 60


def explain(results: Mapping[str, Step]) -> str:
    """One numbered line for each step, under the first result that needs it; then the reasons."""
    numbers: dict[Step, str] = {}
    reasons: list[str] = []
    lines: list[tuple[str, ...] | str] = [_HEADER]

    def number_of(step: Step) -> str:
        if step not in numbers:
            inputs = [number_of(before) for before in step.inputs]
            numbers[step] = add_line(step, step.primitive, inputs) if step.primitive else inputs[0]
            if step.reason is not None:
                reasons.append(f"step {numbers[step]}, {step.operator}: {step.reason()}")
        return numbers[step]

    def add_line(step: Step, primitive: Primitive, inputs: list[str]) -> str:
        number = str(sum(isinstance(line, tuple) for line in lines))
        label = " ".join([primitive.value, *step.detail.split()])
        if len(label) > _WIDEST_PRIMITIVE:
            label = label[: _WIDEST_PRIMITIVE - 3] + "..."
        on = step.placement.representation
        lines.append((number, step.operator, on, label, ", ".join(inputs)))
        return number

    for name, step in results.items():
        lines.append(f"=> {name}: step {number_of(step)}")
    lines += ["", *dict.fromkeys(reasons)] if reasons else []
    table = iter(aligned([line for line in lines if isinstance(line, tuple)]))
    return "\n".join(line if isinstance(line, str) else next(table) for line in lines)
