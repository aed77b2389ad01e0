"""Random epidemic models that are sound by construction, each with the truth about it."""

import random
from dataclasses import dataclass, field


@dataclass
class Drawn:
    """A declaration, and what its author knows about it."""

    sections: dict
    infections: list[int]
    """The positions of the flows that infect, whether people or vectors."""
    infected: list[str]
    homes: dict[str, str]
    """Where each compartment's people are when everyone is susceptible."""
    vectors: list[str]
    traits: set[str] = field(default_factory=set)


def draw(seed, size=1e5, *, outbreak=None):
    """The same seed gives the same model at any `size`. With `outbreak`, that share of the
    people is infected, and all others are susceptible and stay so."""
    return _Author(seed, size, outbreak).model()


class _Author:
    def __init__(self, seed, size, outbreak):
        self.random, self.size, self.outbreak = random.Random(seed), size, outbreak
        self.start, self.roles = {"S": 0.0, "R": 0.0}, {}
        self.parameters, self.derived, self.flows = {}, {}, []
        self.infections, self.infected, self.vectors, self.others = [], [], [], []
        self.traits = set()
        self.counts_people = self.random.choice([0, 0, 0.5, 1])

    def model(self):
        strains = ["", "b"] if self.has("two strains", 0.15) else [""]
        courses = [self.course(strain) for strain in strains]
        at_risk = self.at_risk(courses[0])
        self.reservoirs(courses[0])
        self.demography()
        self.total = self.hosts_total()
        for course in courses:
            self.transmission(course, at_risk)
        self.behaviour(courses[0])
        for name in {"R", "V"} & {*self.start} if self.vectors else ():
            if not any(self.joins(flow, name) for flow in self.flows):  # or another kind of host
                self.roles[name] = {"susceptible": False}
        others = sum(self.start[name] for name in self.hosts)
        self.start |= {name: self.start[name] / max(1, others / 0.95) for name in self.hosts}
        self.start["S"] = 1 - min(others, 0.95)
        compartments = {
            name: {"initial": x * self.size, **self.roles[name]}
            if name in self.roles
            else x * self.size
            for name, x in self.start.items()
        }
        sections = {"compartments": compartments, "parameters": self.parameters}
        sections |= {"derived": self.derived, "flows": self.flows}
        homes = dict.fromkeys(self.hosts, "S") | dict.fromkeys(self.vectors, "Sv")
        return Drawn(sections, self.infections, self.infected, homes, self.vectors, self.traits)

    @property
    def hosts(self):
        return [name for name in self.start if name not in self.vectors + self.others]

    def joins(self, flow, name):
        ends = {flow.get("from"), flow.get("to")}
        return name in ends and ends <= set(self.hosts)

    def has(self, trait, chance):
        if found := self.random.random() < chance:
            self.traits.add(trait)
        return found

    def number(self, low, high, times=1.0):
        name = f"p{len(self.parameters)}"
        self.parameters[name] = round(self.random.uniform(low, high), 4) * times
        return name

    def pace(self, low=0.1, high=0.4):
        """A rate, as a parameter, a number, or one over a duration."""
        return self.random.choice([
            lambda: self.number(low, high),
            lambda: self.number(low, high),
            lambda: f"{self.random.uniform(low, high):.4f}",
            lambda: f"1 / {self.number(1 / high, 1 / low)}",
        ])()  # fmt: skip

    def named(self, text):
        if self.random.random() < 0.6:
            return f"({text})"
        self.derived[name := f"x{len(self.derived)}"] = text
        return name

    def add(self, name, *, infected=False, share=0.0):
        self.start[name] = share if self.outbreak is None else 0.0
        self.infected += [name] * infected
        return name

    def flow(self, source, target, rate, *, infects=False):
        ends = {key: end for key, end in (("from", source), ("to", target)) if end}
        self.infections += [len(self.flows)] * infects
        if source and self.random.random() < self.counts_people:
            form = self.random.choice(["{0} * ({1})", "({1}) * {0}"])
            self.flows.append(ends | {"people": form.format(source, rate)})
        else:
            self.flows.append(ends | {"rate" if source else "people": rate})

    def branch(self, source, one, other):
        chance, rate = self.number(0.1, 0.6), self.pace()
        self.flow(source, one, f"{chance} * {rate}")
        self.flow(source, other, f"(1 - {chance}) * {rate}")

    def course(self, strain):
        """The stages of one strain. Returns where it is entered and who spreads it."""
        latent = [f"E{strain}{i}" for i in range(self.random.choice([0, 0, 1, 1, 2]))]
        ill = [f"I{strain}{i}" for i in range(self.random.choice([1, 1, 1, 2, 3]))]
        stages = [self.add(name, infected=True) for name in latent + ill]
        self.start[ill[0]] = self.outbreak or self.random.choice([1e-3, 1e-2])
        end = "S" if self.has("no immunity", 0.2) else "R"
        spreading = list(ill)
        for stage, later in zip(stages, [*stages[1:], end], strict=True):
            if stage in latent[-1:] and self.has("silent cases", 0.4):
                spreading.append(silent := self.add(f"A{strain}", infected=True))
                self.branch(stage, silent, later)
                self.flow(silent, end, self.pace())
            elif later == end and self.has("carriers", 0.2):
                spreading.append(carrier := self.add(f"C{strain}", infected=True))
                self.branch(stage, carrier, later)
                self.flow(carrier, end, self.pace(0.04, 0.1))
            else:
                self.flow(stage, later, self.pace())
        if self.has("relapse", 0.15):
            self.flow(ill[-1], dormant := self.add(f"L{strain}", infected=True), self.pace())
            self.branch(dormant, ill[0], end)
        if self.has("isolation", 0.3):
            leaks = self.has("leaky isolation", 0.5)
            spreading += [f"H{strain}"] * leaks
            self.flow(ill[0], self.add(f"H{strain}", infected=leaks), self.pace(0.05, 0.2))
            self.flow(f"H{strain}", end, self.pace())
        if not strain and self.has("deaths", 0.4):
            spreading += self.deaths(ill[-1])
        return {"entry": stages[0], "ill": ill[0], "spreading": spreading, "end": end}

    def deaths(self, source):
        grave = self.outside("D") if self.has("grave", 0.7) else None
        if not self.has("funerals", 0.3):
            self.flow(source, grave, self.pace(0.01, 0.05))
            return []
        self.flow(source, self.outside("F", infected=True), self.pace(0.02, 0.1))
        self.flow("F", grave, self.pace(0.3, 0.5))
        return ["F"]

    def outside(self, name, **details):
        self.others.append(self.add(name, **details))
        self.roles[name] = {"living": False}
        return name

    def at_risk(self, course):
        """Those who can be infected, each with a factor for how easily."""
        found = {"S": ""}
        self.add("R", share=self.random.choice([0, 0, 0, 0.3, 0.8]))
        if self.has("waning", 0.3):
            self.flow("R", "S", self.pace(0.005, 0.05))
        if course["end"] == "R" and self.has("reinfection", 0.2):
            found["R"] = f"{self.number(0.1, 0.6)} * "
        if course["entry"] != course["ill"] and self.has("latent reinfection", 0.2):
            self.start["E0"] = self.random.choice([0, 0.6]) * (self.outbreak is None)
            found["E0"] = f"{self.number(0.1, 0.6)} * "
        if self.has("vaccine", 0.3):
            self.add("V", share=self.random.choice([0, 0.2, 0.7]))
            if self.has("campaign", 0.7):
                self.flow("S", "V", self.number(0.002, 0.02, self.outbreak is None))
            if self.has("waning vaccine", 0.4):
                self.flow("V", "S", self.pace(0.005, 0.02))
            if self.has("leaky vaccine", 0.6):
                found["V"] = f"(1 - {self.number(0.4, 0.9)}) * "
        return found

    def reservoirs(self, course):
        if self.has("water", 0.2):
            self.flow(None, self.outside("W", infected=True), f"{self.pace()} * {course['ill']}")
            self.flow("W", None, self.pace())
            course["water"] = "W"
        elif self.has("vectors", 0.25):
            self.vectors = ["Sv", *["Ev"] * self.has("incubating vectors", 0.5), "Iv"]
            for name in self.vectors:
                self.add(name, infected=name != "Sv")
            self.start["Sv"] = count = self.random.choice([0.5, 2, 5])
            if self.has("stated vectors", 0.5):
                self.roles[self.random.choice(self.vectors)] = {"vector": True}
            dying = self.number(0.05, 0.2)
            alive = self.random.choice([" + ".join(self.vectors), f"{count * self.size}"])
            self.flow(None, "Sv", f"{dying} * ({alive})")
            for name in self.vectors:
                self.flow(name, None, dying)
            if "Ev" in self.vectors:
                self.flow("Ev", "Iv", self.pace())
            course["vector"] = "Iv"

    def demography(self):
        if not self.has("births", 0.35):
            return
        dying = self.number(0.001, 0.01)
        if self.has("maternal immunity", 0.25):
            self.flow(self.add("M", share=0.02), "S", self.pace(0.01, 0.05))
            self.flow(None, "M", f"{dying} * R")
            self.flow(None, "S", f"{dying} * ({self.hosts_total()} - R)")
        else:
            alive = self.random.choice([self.hosts_total(), self.number(1, 1, self.size)])
            self.flow(None, "S", f"{dying} * {alive}")
        for name in self.hosts:
            self.flow(name, None, dying)

    def hosts_total(self):
        counts_vectors = self.vectors and "stated vectors" not in self.traits
        if counts_vectors or self.has("written total", 0.2):
            return self.named(" + ".join(self.hosts))
        return "N"

    def routes(self, course):
        """The terms of a force of infection."""
        found, total = [], self.total
        indirect = "water" in course or "vector" in course
        if "water" in course:
            half = self.number(0.5, 2, self.size)
            dose = self.random.choice([f"W / ({half} + W)", f"W / {half}"])
            found.append(f"{self.number(0.2, 0.6)} * {dose}")
        if "vector" in course:
            bites = self.number(0.15, 0.4)
            self.flow("Sv", self.vectors[1], f"{bites} * {course['ill']} / {total}", infects=True)
            found.append(f"{bites} * Iv / {total}")
        if indirect and not self.has("direct too", 0.5):
            course["spreading"] = [course["ill"]]
            return found
        first, *rest = course["spreading"]
        met = self.named(" + ".join([first, *(f"{self.number(0.1, 0.9)} * {c}" for c in rest)]))
        beta = self.number(0.3, 0.9)
        forms = {
            "frequency": f"{beta} * {met} / {total}",
            "frequency, reordered": f"{beta} / {total} * {met}",
            "prevalence": f"{beta} * {self.named(f'{met} / {total}')}",
            "mass action": f"{self.number(0.3, 0.9, 1 / self.size)} * {met}",
            "saturation": f"{beta} * {met} / ({total} + {self.number(1, 9)} * {met})",
            "escape": f"1 - exp(-{beta} * {met} / {total})",
            "caution": f"{beta} * exp(-{self.number(1, 9)} * {first} / {total}) * {met} / {total}",
        }
        self.traits.add(form := self.random.choice(list(forms)))
        return [*found, forms[form]]

    def transmission(self, course, at_risk):
        routes = self.routes(course)
        if self.has("imports", 0.1):
            routes[0] += f" + {self.number(1, 9, 1e-5 * (self.outbreak is None))}"
        apart = self.has("a flow for each route", 0.4)
        for force in map(self.named, routes if apart else [" + ".join(routes)]):
            for name, factor in at_risk.items():
                if name != "E0":
                    self.flow(name, course["entry"], factor + force, infects=True)
                elif name == course["entry"]:
                    self.flow(name, course["ill"], factor + force, infects=True)

    def behaviour(self, course):
        """Flows that the infected drive, and that infect nobody."""
        alarm = f"{self.number(0.5, 2)} * {course['ill']} / {self.total}"
        if "V" in self.start and self.has("vaccination from fear", 0.3):
            self.flow("S", "V", alarm)
        if "H" in self.start and course["entry"] != course["ill"] and self.has("tracing", 0.4):
            self.flow(course["entry"], "H", alarm)
