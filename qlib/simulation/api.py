"""The ways to make a run: from laws, from recorded times, or from the rates of a chain or a network."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from qlib import _checks
from qlib._routing import routing_matrix, solve_traffic
from qlib.distributions.adapter import as_law
from qlib.distributions.phases import Exponential
from qlib.simulation import inputs
from qlib.simulation.arrivals import draw_gaps
from qlib.simulation.assembly import make_priority_run, make_run, serve_in_full, serve_plainly, while_arriving
from qlib.simulation.chain import ChainRun, Rate, run_chain
from qlib.simulation.dispatch import MAX_LINES, draw_lines, join_lines
from qlib.simulation.likeness import fanned_out, parts_of
from qlib.simulation.loops import add_up
from qlib.simulation.network import NetworkRun, run_network
from qlib.simulation.outlook import Outlook, Queue, by_class
from qlib.simulation.requests import FanOutRun
from qlib.simulation.retries import Retries
from qlib.simulation.run import PriorityRun, Run
from qlib.simulation.schedule import Passages
from qlib.simulation.sizes import Source
from qlib.simulation.station import Station
from qlib.simulation.ticks import in_ticks, tick_rate
from qlib.simulation.timetable import Timetable


def simulate(
    interarrival: Any,
    service: Any,
    customers: int | None = None,
    *,
    until: float | None = None,
    servers: float | Timetable = 1,
    speeds: ArrayLike | None = None,
    capacity: int | None = None,
    discipline: str = "fcfs",
    dispatch: str | None = None,
    choices: int | None = None,
    patience: Any = None,
    retries: Retries | None = None,
    vacation: Any = None,
    backlog: int = 0,
    warmup: int = 0,
    seed: Any = None,
) -> Run:
    """Simulate a queue. It may be overloaded. Options that cannot go together are refused by name.

    Parameters
    ----------
    interarrival, service : law
        The laws of the gaps between arrivals and of the service times. A `Timetable` in place of the first
        gives Poisson arrivals whose rate follows it.
    customers : int
        The number of arrivals to measure, counting any that are turned away. At most 50 million.
    until : float
        In place of `customers`: the time at which arrivals stop. All who have come are followed to the end.
    servers : int, math.inf or Timetable
        How many there are. When a timetable falls, those in service are finished first.
    speeds : list of float, optional
        One for each server, which takes a service time S in S/speed. Of several that are free, the first in
        the list is used.
    capacity : int, optional
        The most that the system holds, counting those in service. With `dispatch`, that each line holds.
    discipline : str
        The order of service: "fcfs" or "lcfs", and for one server also "lcfs-preemptive", "ps" (processor
        sharing) or "srpt" (shortest remaining processing time).
    dispatch : str, optional
        Give each server its own FCFS line, chosen on arrival: "random", "round-robin", "shortest" (fewest
        present) or "least-work" (soonest free). A tie goes to the first. The run then has `lines`.
    choices : int, optional
        Compare only this many different lines, drawn at random for each customer.
    patience : law, optional
        A customer whose service has not begun after this long leaves. The run has `prob_abandon`.
    retries : Retries, optional
        Time-outs, and what follows a failure. `customers` then counts requests, but the run's customers are
        their attempts. It has `goodput`, and in `requests` the clients' view.
    vacation : law, optional
        The server leaves for this long whenever it finds the system empty, and just misses a customer who
        comes at that very moment. Needs one server and no capacity.
    backlog : int
        The number of extra customers who are there at time 0, with all their work and patience left.
    warmup : int
        The number of extra arrivals at the start that are left out of the statistics.
    seed : int, optional
        The same seed gives the same run.

    Returns
    -------
    Run
        Each customer's times, and the measured counterparts of a model's quantities.

    Examples
    --------
    >>> from qlib import Deterministic, Exponential
    >>> run = simulate(Exponential(rate=0.5), Deterministic(1), 100_000, seed=1)
    >>> low, high = run.wait.mean_ci()
    >>> low < 0.5 < high
    True
    """
    varying = isinstance(interarrival, Timetable)
    interarrival = interarrival if varying else as_law("interarrival", interarrival)
    service = as_law("service", service)
    patience = None if patience is None else as_law("patience", patience)
    rules = {"speeds": speeds, "dispatch": dispatch, "choices": choices, "retries": retries}
    station = Station(servers, capacity, discipline, patience=patience, vacation=vacation, **rules)
    if vacation is not None:
        vacation = as_law("vacation", vacation)
        if station.servers > 1 or station.capacity < math.inf:
            raise ValueError("vacation is not supported together with several servers or a capacity")
    for_gaps, for_sizes, for_rules = inputs.streams(seed, 3)
    gaps = draw_gaps(interarrival, customers, until, backlog, warmup, for_gaps)
    total, warmup = gaps.size, int(warmup)

    transient = bool(varying or backlog or station.staff)
    parts = () if transient else parts_of(station, interarrival, service, patience)
    away = None
    if station.plain:
        everyone, away = serve_plainly(station, gaps, service.rvs(total, for_sizes), vacation, for_rules)
    else:
        for_patience, for_pauses, for_lines = inputs.streams(for_rules, 3)
        # First attempts are drawn by themselves, so that they are the same with retries and without.
        counts = (total, retries._attempts(total) - total) if retries else (total,)
        sizes = np.concatenate([service.rvs(count, for_sizes) for count in counts])
        limits = np.concatenate(
            [patience.rvs(n, for_patience) if patience is not None else [] for n in counts]
        )
        pauses = retries._pauses(total, for_pauses) if retries else np.empty(0)
        everyone = serve_in_full(station, gaps, sizes, limits, pauses, for_lines)
    if away and parts:
        parts = (Queue(station, interarrival, [(service, 1.0)], ((vacation, away[0].count / total),)),)
    # With `until`, it may be that nobody comes.
    outlook = Outlook(parts, max(total - warmup, 1), warmup, transient=transient)

    firsts = np.flatnonzero(everyone.attempts.number == 0) if everyone.attempts else range(total)
    early = int(firsts[warmup]) if warmup else 0  # retries made in the warm-up belong to it
    if until is None:
        window = while_arriving(everyone, early, firsts[-1])
    else:
        window = float(everyone.arrival[early]) if warmup else 0.0, float(until)
    return make_run(everyone, station, window, outlook, early, away)


def replay(
    arrival: ArrayLike,
    service: ArrayLike,
    *,
    servers: float | Timetable = 1,
    speeds: ArrayLike | None = None,
    capacity: int | None = None,
    discipline: str = "fcfs",
    dispatch: str | None = None,
    choices: int | None = None,
    patience: ArrayLike | None = None,
    priority: ArrayLike | None = None,
    preemptive: bool = False,
    seed: Any = None,
) -> Run:
    """Pass given customers through a queue that starts empty.

    Time averages run from the first arrival to the last departure, so Little's law holds exactly. At
    equal times a departure comes before an arrival, and arrivals come in the order given.

    Parameters
    ----------
    arrival, service : array
        Each customer's arrival time, in increasing order, and service time.
    servers, speeds, capacity, discipline, dispatch, choices
        As in `simulate`.
    patience : array, optional
        How long each customer will wait for its service to begin. It may be `math.inf`.
    priority : array, optional
        Each customer's class, 0 the highest. Each class is served FCFS, and has its run in `classes[i]`.
    preemptive : bool
        Whether a higher class interrupts a lower one, which later resumes. Needs one server.
    seed : int, optional
        For a dispatch that draws lines at random.

    Examples
    --------
    >>> replay([0, 1, 2], [4, 2, 1]).wait.values
    array([0., 3., 4.])
    >>> replay([0, 1, 2], [4, 2, 1], discipline="srpt").departure
    array([7., 3., 4.])
    """
    times, sizes, classes = inputs.recorded(arrival, service, priority)
    limits = inputs.recorded_patience(patience, times.size)
    rules = {"speeds": speeds, "dispatch": dispatch, "choices": choices}
    station = Station(servers, capacity, discipline, preemptive, patience=patience, priority=classes, **rules)
    if classes is None and preemptive:
        raise ValueError("preemptive=True needs priority, the class of each customer")
    if classes is not None and discipline != "fcfs":
        raise ValueError(f"priority is not supported together with discipline={discipline!r}")
    gaps = np.diff(times, prepend=0)
    if not station.plain:
        everyone = serve_in_full(station, gaps, sizes, limits, np.empty(0), _checks.generator(seed), times)
    elif (rate := tick_rate(sizes, gaps, clock=times[-1])) is None:
        everyone = station.serve(times, sizes, classes)
    else:
        everyone = station.serve(np.cumsum(in_ticks(gaps, rate)), in_ticks(sizes, rate), classes)
        everyone = everyone.from_ticks(rate, sizes)
    window = float(everyone.arrival[0]), float(np.nanmax(everyone.departure))
    gaps = gaps[1:] if gaps.size > 1 else gaps
    parts = parts_of(station, gaps, sizes, None if patience is None else limits)
    outlook = Outlook(parts, times.size, recorded=True, transient=bool(station.staff))
    if classes is not None:
        members = [sizes[classes == i] for i in range(int(classes.max()) + 1)]
        services: list[tuple[Source, float]] = [(part, part.size / times.size) for part in members]
        return make_priority_run(
            everyone, station, classes, window, outlook, by_class(station, gaps, services)
        )
    return make_run(everyone, station, window, outlook, 0)


def simulate_fan_out(
    interarrival: Any,
    service: Any,
    customers: int,
    *,
    servers: int,
    parts: int | None = None,
    needed: int | None = None,
    warmup: int = 0,
    seed: Any = None,
) -> FanOutRun:
    """Simulate requests that each send a part to several servers at once: a fork-join queue.

    Each server has its own FCFS line. The result has the requests' `sojourn` and `number`, and in `parts`
    the run of the parts.

    Parameters
    ----------
    interarrival, service : law
        The laws of the gaps between requests, and of the service time of one part.
    customers : int
        The number of requests to measure. Together they may have 50 million parts.
    servers : int
        How many there are.
    parts : int, optional
        How many of the servers a request goes to, drawn at random. By default, all.
    needed : int, optional
        How many parts must be done before the request is. By default, all; 1 makes them copies that hedge
        against a slow server. Those that are no longer needed are served all the same.
    warmup, seed
        As in `simulate`.

    Examples
    --------
    >>> from qlib import Exponential
    >>> run = simulate_fan_out(Exponential(rate=0.5), Exponential(mean=1), 100_000, servers=2, seed=1)
    >>> round(run.parts.sojourn.mean(), 1), round(run.sojourn.mean(), 1)
    (2.0, 2.9)
    """
    interarrival, service = as_law("interarrival", interarrival), as_law("service", service)
    servers = _checks.whole_number("servers", servers, 1, MAX_LINES)
    parts = servers if parts is None else _checks.whole_number("parts", parts, 1, servers)
    needed = parts if needed is None else _checks.whole_number("needed", needed, 1, parts)
    total, warmup = inputs.run_length(customers, warmup)
    _checks.whole_number("customers × parts", total * parts, maximum=inputs.MAX_CUSTOMERS)
    for_gaps, for_sizes, for_lines = inputs.streams(seed, 3)
    gaps, sizes = interarrival.rvs(total, for_gaps), service.rvs(total * parts, for_sizes)
    rate = tick_rate(sizes, gaps)
    arrival = np.repeat(add_up(in_ticks(gaps, rate)), parts)
    inputs.require_finite(arrival[-1], sizes.max())
    lines = (
        draw_lines(servers, parts, total, for_lines) if parts < servers else np.tile(np.arange(parts), total)
    )
    work, speeds = in_ticks(sizes, rate), np.ones(servers)
    everyone = join_lines(arrival, work, np.empty(0), lines.reshape(-1, 1), False, speeds, math.inf)
    everyone = everyone if rate is None else everyone.from_ticks(rate)

    done = np.partition(everyone.departure.reshape(total, parts), needed - 1)[:, needed - 1].copy()
    outlook = Outlook(fanned_out(interarrival, service, servers, parts), total - warmup, warmup)
    window = while_arriving(everyone, warmup * parts)
    run = FanOutRun(Passages(everyone.arrival[::parts], done), window, outlook, warmup)
    run.parts = make_run(everyone, Station(servers, dispatch="random"), window, outlook, warmup * parts)
    return run


def simulate_classes(
    arrival_rates: ArrayLike,
    services: Sequence[Any],
    customers: int,
    *,
    preemptive: bool = False,
    warmup: int = 0,
    seed: Any = None,
) -> PriorityRun:
    """Simulate one server shared by Poisson classes, 0 the highest priority.

    The result is the run of all the classes together, and its `classes[i]` is that of class i.

    Parameters
    ----------
    arrival_rates, services : list
        Each class's arrival rate and service law.
    customers : int
        The number of arrivals to measure, of all the classes together.
    preemptive : bool
        Whether a higher class interrupts a lower one, which later resumes.
    warmup, seed
        As in `simulate`.

    Examples
    --------
    >>> from qlib import Exponential
    >>> run = simulate_classes([0.3, 0.3], [Exponential(mean=1)] * 2, 10_000, seed=1)
    >>> run.classes[0].wait.mean() < run.wait.mean() < run.classes[1].wait.mean()
    True
    """
    rates, laws = inputs.laws_for("arrival_rates", arrival_rates, services)
    total, warmup = inputs.run_length(customers, warmup)
    station = Station(preemptive=preemptive)
    for_arrivals, *for_sizes = inputs.streams(seed, 1 + len(laws))
    arrival, classes = inputs.merged_poisson(rates, total, for_arrivals)
    service = np.empty(total)
    for i, (law, rng) in enumerate(zip(laws, for_sizes, strict=True)):
        members = np.flatnonzero(classes == i)
        service[members] = law.rvs(members.size, rng)
    inputs.require_finite(service.max())
    priority = classes.astype(float)
    everyone = station.serve(arrival, service, priority)
    gaps = Exponential(rate=rates.sum())
    shares: list[tuple[Source, float]] = list(zip(laws, rates / rates.sum(), strict=True))
    outlook = Outlook((Queue(station, gaps, [pair for pair in shares if pair[1]]),), total - warmup, warmup)
    window = while_arriving(everyone, warmup)
    return make_priority_run(everyone, station, priority, window, outlook, by_class(station, gaps, shares))


def simulate_birth_death(
    birth: Rate,
    death: Rate,
    customers: int,
    *,
    arrival_rate: float | None = None,
    warmup: int = 0,
    seed: Any = None,
) -> ChainRun:
    """Simulate a chain that goes from n up at rate birth(n) and down at rate death(n), starting from 0.

    A chain does not say who is served, so the run has counts, gaps and busy periods, but no waits.

    Parameters
    ----------
    birth, death : function
        The rates at which customers join and leave when n are present.
    arrival_rate : float, optional
        For balking: the Poisson rate of all who come. Those who do not join then count among `customers`,
        and the run has `lost`, `prob_block` and `seen_by_all_arrivals`.
    customers, warmup, seed
        As in `simulate`.

    Examples
    --------
    >>> run = simulate_birth_death(lambda n: 2 / (n + 1), lambda n: 1, 50_000, arrival_rate=2, seed=1)
    >>> round(run.number.mean(), 1), round(run.seen_by_all_arrivals.mean(), 1)
    (2.0, 2.0)
    """
    if not (callable(birth) and callable(death)):
        raise TypeError("birth and death must be functions of the number in the system, such as lambda n: 2")
    total, warmup = inputs.run_length(customers, warmup)
    if arrival_rate is not None:
        arrival_rate = _checks.positive("arrival_rate", arrival_rate)
    return run_chain(birth, death, arrival_rate, total, warmup, _checks.generator(seed))


def simulate_network(
    external_rates: ArrayLike,
    services: Sequence[Any],
    routing: ArrayLike,
    customers: int,
    *,
    servers: float | Sequence[float] = 1,
    warmup: int = 0,
    seed: Any = None,
) -> NetworkRun:
    """Simulate an open network of FCFS queues with Poisson arrivals from outside.

    The result has the whole network's `number` and `sojourn`, and in `nodes[i]` the run of node i.

    Parameters
    ----------
    external_rates, services : list
        Each node's rate of arrivals from outside, and its service law.
    routing : square matrix
        After node i a customer goes to node j with probability `routing[i][j]`, and otherwise leaves.
    customers : int
        The number of arrivals from outside to measure. Together they may make 50 million visits.
    servers : int or list
        One number for all the nodes, or one for each.
    warmup, seed
        As in `simulate`.

    Examples
    --------
    >>> from qlib import Exponential
    >>> tandem = simulate_network([1, 0], [Exponential(rate=3)] * 2, [[0, 1], [0, 0]], 50_000, seed=1)
    >>> round(tandem.nodes[1].sojourn.mean(), 1), round(tandem.sojourn.mean(), 1)
    (0.5, 1.0)
    """
    rates, laws = inputs.laws_for("external_rates", external_rates, services)
    matrix = routing_matrix(routing, rates.size)
    stations = [Station(count) for count in inputs.servers_at_nodes(servers, rates.size)]
    total, warmup = inputs.run_length(customers, warmup)
    inputs.limit_visits(total, solve_traffic(rates / rates.sum(), matrix).sum())
    for_arrivals, rng = inputs.streams(seed, 2)
    arrival, entry = inputs.merged_poisson(rates, total, for_arrivals)
    return run_network(arrival, entry, rates, laws, matrix, stations, warmup, rng)
