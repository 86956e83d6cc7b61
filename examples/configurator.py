"""A camper van configurator for the terminal: what cannot be built is greyed, and it says why."""

import sys
from contextlib import suppress

from ortools.sat.python import cp_model
from rich.console import Console
from rich.table import Table

import cpshave

PRICES = {  # In hundreds.
    "body": {"short": 340, "long": 365, "extra-long": 395},
    "roof": {"low": 0, "pop-top": 48, "high": 22},
    "engine": {"diesel-110": 0, "diesel-150": 24, "diesel-200": 55, "electric": 140},
    "gearbox": {"manual": 0, "automatic": 26, "direct": 0},
    "drive": {"front": 0, "rear": 6, "all-wheel": 45},
    "chassis": {"3.0t": 0, "3.5t": 12, "4.2t": 29},
    "wheels": {"steel": 0, "alloy": 9, "off-road": 16},
    "towbar": {"no-towbar": 0, "light-tow": 7, "heavy-tow": 13},
    "seats": {"two-seats": 0, "four-seats": 18, "five-seats": 27},
    "bed": {"folding": 9, "fixed": 15, "bunks": 21, "drop-down": 34},
    "kitchen": {"camp-box": 5, "galley": 28, "l-shaped": 44},
    "hob": {"no-hob": 0, "gas-hob": 3, "induction": 6},
    "fridge": {"cool-box": 2, "70-litre": 8, "140-litre": 14},
    "washroom": {"no-washroom": 0, "toilet": 9, "shower": 38},
    "tank": {"30-litre": 0, "90-litre": 4, "160-litre": 9},
    "heating": {"unheated": 0, "diesel-air": 14, "gas-water": 22, "heat-pump": 35},
    "gas": {"no-gas": 0, "one-bottle": 3, "two-bottles": 6},
    "battery": {"lead-95": 0, "lithium-150": 15, "lithium-400": 42},
    "inverter": {"no-inverter": 0, "1kW": 5, "3kW": 14},
    "solar": {"no-solar": 0, "150W": 7, "400W": 17},
    "cooling": {"vents": 0, "roof-fan": 4, "air-con": 23},
    "rack": {"no-rack": 0, "bike-rack": 6, "roof-rack": 11, "scooter-rack": 19},
}
NEEDS = {  # An option needs one of some others.
    "electric": ["direct", "rear", "3.5t 4.2t", "no-towbar light-tow", "unheated heat-pump"],
    "direct": ["electric"],
    "diesel-110": ["manual", "front", "3.0t 3.5t"],
    "diesel-200": ["automatic"],
    "all-wheel": ["diesel-200", "3.5t 4.2t"],
    "off-road": ["all-wheel"],
    "heavy-tow": ["rear all-wheel", "no-rack roof-rack"],
    "extra-long": ["high", "3.5t 4.2t"],
    "five-seats": ["long extra-long", "folding drop-down bunks", "camp-box galley"],
    "fixed": ["long extra-long"],
    "bunks": ["high", "long extra-long"],
    "drop-down": ["high", "lithium-150 lithium-400"],
    "l-shaped": ["extra-long"],
    "camp-box": ["no-hob", "cool-box"],
    "gas-hob": ["one-bottle two-bottles"],
    "induction": ["3kW"],
    "140-litre": ["l-shaped"],
    "shower": ["high", "long extra-long", "90-litre 160-litre", "gas-water heat-pump"],
    "160-litre": ["4.2t"],
    "gas-water": ["two-bottles"],
    "heat-pump": ["3kW"],
    "3kW": ["lithium-400"],
    "air-con": ["3kW", "low high", "no-solar 150W"],
    "400W": ["long extra-long", "no-rack bike-rack scooter-rack"],
    "roof-rack": ["low high"],
    "scooter-rack": ["4.2t", "no-towbar"],
}
HELP = "Type OPTION, why OPTION, drop OPTION, budget AMOUNT, undo, reset, cheapest or quit."

model = cp_model.CpModel()
has = {name: model.new_bool_var(name) for options in PRICES.values() for name in options}
for feature, options in PRICES.items():
    model.add_exactly_one(has[name] for name in options).with_name(f"there is one {feature}")
for name, needs in NEEDS.items():
    for others in map(str.split, needs):
        rule = model.add_bool_or(has[other] for other in others).only_enforce_if(has[name])
        rule.with_name(f"{name} needs {' or '.join(others)}")
price = model.new_int_var(0, 200_000, "budget")
parts = (100 * cost * has[name] for options in PRICES.values() for name, cost in options.items())
model.add(price == sum(parts)).with_name("the prices add up")
model.minimize(price)

session, console = cpshave.Session(model), Console(highlight=False, markup=False)


def show() -> None:
    possible, chosen = session.domains(over=has), session.choices
    table = Table.grid(padding=(0, 2))
    for feature, options in PRICES.items():
        cells = [console.render_str(feature, style="bold")]
        for name in options:
            if 1 not in possible[name]:
                cells.append(console.render_str(f"({name})", style="dim"))
            elif 0 not in possible[name]:
                style = "bold green" if name in chosen else "green"
                cells.append(console.render_str(f"[{name}]", style=style))
            else:
                cells.append(console.render_str(name))
        table.add_row(*cells)
    console.print(table)


def tell(why: cpshave.Explanation) -> None:
    console.print(f"Not with your choice of {' and '.join(map(str, why.choices))}:")
    for rule in why.constraints:
        console.print(f"  {rule}")
    console.print(f"To have it, drop {' and '.join(map(str, why.take_back))}.")


def obey(words: list[str]) -> None:
    match words:
        case [name] | ["why", name] if name in has and 1 not in session.domains([name])[name]:
            tell(session.explain(name, 1))
            return
        case ["why", name] if name in has:
            console.print(f"{name} is still possible.")
            return
        case ["cheapest"]:
            answer = session.solve()
            names = [name for name in has if answer.solution and answer.solution[name]]
            console.print(f"{answer.objective:,}: {', '.join(names)}")
            return
        case ["budget", amount] if amount.isdecimal():
            session.retract(price)
            session.restrict(price, range(min(int(amount), 200_000) + 1))
            if (why := session.explain()).found:
                session.undo()
                session.undo()
                others = [str(name) for name in why.choices if name != price.name]
                console.print(f"That is too little for {' and '.join(others) or 'any van'}.")
                return
        case ["drop", name] if name in session.choices:
            session.retract(name)
        case [name] if name in has:
            session.choose(name, 1)
        case ["undo"]:
            session.undo()
        case ["reset"]:
            session.reset()
        case _:
            console.print(HELP)
            return
    show()


show()
console.print(HELP)
with suppress(KeyboardInterrupt):
    for line in sys.stdin:
        if line.strip() == "quit":
            break
        obey(line.split())
