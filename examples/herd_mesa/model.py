"""A small hunted herd on a ring of pastures, in Mesa. Stochastic; the herd often dies out.

Animals graze, move, breed, catch a disease and die, for 18 years of a summer and a winter. All chance comes from one
stream, so two runs with one seed drift apart after the first birth or death in which they differ.
"""

from statistics import fmean
from types import SimpleNamespace

import mesa

SEASONS = 36
HEALTHY, SICK, IMMUNE = "healthy", "sick", "immune"


class Animal(mesa.Agent):
    def __init__(self, herd: "Herd", pasture: int, age: int, reserves: float) -> None:
        super().__init__(herd)
        self.pasture = pasture
        self.age = age  # in seasons
        self.reserves = reserves
        self.health = HEALTHY

    def step(self) -> None:
        self.age += 1
        self.move()
        self.graze()
        self.update_health()
        if self.reserves <= 0 or self.model.happens(self.risk_of_death()):
            self.remove()
        elif not self.model.winter:
            self.breed()

    def move(self) -> None:
        herd, given = self.model, self.model.given
        if not herd.happens(given.move_chance):
            return
        neighbours = [(self.pasture + side) % given.pastures for side in (-1, 1)]
        if given.movement == "seek":
            self.pasture = max(neighbours, key=herd.grass.__getitem__)
        else:
            self.pasture = herd.random.choice(neighbours)
        self.reserves -= given.move_cost

    def graze(self) -> None:
        herd, given = self.model, self.model.given
        appetite = given.appetite * (given.sick_appetite if self.health == SICK else 1)
        eaten = min(appetite, herd.grass[self.pasture])
        herd.grass[self.pasture] -= eaten
        upkeep = given.upkeep + (given.winter_upkeep if herd.winter else 0)
        self.reserves = min(self.reserves + eaten - upkeep, given.max_reserves)

    def update_health(self) -> None:
        herd, given = self.model, self.model.given
        if self.health == HEALTHY:
            escape = (1 - given.spillover) * (1 - given.transmission) ** herd.sick[self.pasture]
            if not herd.happens(escape):
                self.health = SICK
        elif self.health == SICK:
            if herd.happens(given.recovery):
                self.health = IMMUNE
        elif herd.happens(given.immunity_loss):
            self.health = HEALTHY

    def risk_of_death(self) -> float:
        given = self.model.given
        risk = given.mortality
        if self.age < given.adult_age:
            risk += given.calf_predation
        if self.age > given.old_age:
            risk += given.old_mortality
        if self.health == SICK:
            risk += given.sick_mortality
        return risk

    def breed(self) -> None:
        herd, given = self.model, self.model.given
        if self.age < given.adult_age or self.reserves < given.birth_cost:
            return
        others = len(herd.agents) - 1
        finds_mate = others / (others + given.mate_scarcity)
        if herd.happens(given.fertility * finds_mate):
            self.reserves -= given.birth_cost
            calf = Animal(herd, self.pasture, 0, given.calf_reserves)
            if herd.happens(given.vaccination):
                calf.health = IMMUNE


class Herd(mesa.Model):
    def __init__(self, inputs: dict[str, float | str], seed: int) -> None:
        super().__init__(rng=seed)
        self.random.seed(seed)
        self.given = given = SimpleNamespace(**inputs)
        self.winter = True
        self.grass = [given.grass_capacity] * given.pastures
        self.sick = [0] * given.pastures
        self.harvest = 0
        for _ in range(given.founders):
            Animal(self, self.random.randrange(given.pastures), given.adult_age, given.max_reserves / 2)

    def happens(self, chance: float) -> bool:
        return self.random.random() < chance

    def step(self) -> None:
        self.winter = not self.winter
        self.grow_grass()
        self.sick = [0] * self.given.pastures
        for animal in self.agents:
            self.sick[animal.pasture] += animal.health == SICK
        self.agents.shuffle_do("step")
        if self.winter:
            self.hunt()

    def grow_grass(self) -> None:
        given = self.given
        regrowth = given.regrowth
        if self.winter:
            regrowth *= given.winter_growth
        elif self.happens(given.drought_chance):
            regrowth *= 1 - given.drought_loss
        self.grass = [grass + regrowth * (given.grass_capacity - grass) for grass in self.grass]

    def hunt(self) -> None:
        given = self.given
        for animal in list(self.agents):
            if len(self.agents) <= given.protected_size:
                return
            is_game = given.hunted == "all" or animal.age >= given.adult_age
            if is_game and self.happens(given.hunting):
                animal.remove()
                self.harvest += 1


def simulate(inputs: dict[str, float | str], seed: int) -> dict[str, float]:
    """Return the herd's mean size over the last three years, and the number of animals that hunters took."""
    herd = Herd(inputs, seed)
    sizes = []
    for _ in range(SEASONS):
        herd.step()
        sizes.append(len(herd.agents))
    # Some versions of Mesa keep an id counter per model on the class, which would keep every model alive.
    getattr(mesa.Agent, "_ids", {}).pop(herd, None)
    return {"herd_size": fmean(sizes[-6:]), "harvest": herd.harvest}
