"""What the simulated case studies of examples/ should answer, worked out with nothing of saserver."""

import heapq
import math

import numpy as np
from scipy import stats

CONGESTED = 0.9 / 9.2


def lognormal(mean, sd):
    variance = math.log(1 + (sd / mean) ** 2)
    return stats.lognorm(math.sqrt(variance), scale=mean * math.exp(-variance / 2))


NETWORK = lognormal(31.3, 11.2), lognormal(71.6, 38.5)


def across(streams):
    """The mean of independent streams' means, and four standard errors."""
    return np.mean(streams), 4 * stats.sem(streams)


def frames_on_time(playout):
    calm, congested = (law.cdf(playout - 12.4) / law.cdf(1000 - 12.4) for law in NETWORK)
    return (1 - CONGESTED) * calm + CONGESTED * congested, 1e-9


def adaptive_call(deviations, calls=400, frames=2500):
    """Returns the share of lost frames, and the mean playout delay. The calls run side by side, a frame at a time."""
    random, rows = np.random.default_rng(0), np.arange(calls)
    is_congested, mixing = random.random(calls) < CONGESTED, 1 - math.exp(-20 * (1 / 8300 + 1 / 900))
    usual, deviation = np.full(calls, 45.0), np.full(calls, 10.0)
    arrivals, delays = np.full((calls, 50), np.inf), np.zeros((calls, 50))
    draws = [12.4 + law.rvs((frames, calls), random) for law in NETWORK]
    lost, waited = np.zeros((2, frames, calls))
    for frame in range(frames):
        while len(due := np.flatnonzero(arrivals[rows, first := arrivals.argmin(axis=1)] < 20 * frame)):
            error = delays[due, first[due]] - usual[due]
            usual[due] += error / 10
            deviation[due] += (abs(error) - deviation[due]) / 10
            arrivals[due, first[due]] = np.inf
        is_congested = np.where(random.random(calls) < mixing, random.random(calls) < CONGESTED, is_congested)
        delays[:, frame % 50] = delay = np.where(is_congested, draws[1][frame], draws[0][frame])
        arrivals[:, frame % 50] = 20 * frame + delay
        waited[frame] = usual + deviations * deviation
        lost[frame] = delay > waited[frame]
    return across(lost[100:].mean(axis=0)), across(waited[100:].mean(axis=0))


def frames_out_of_sync(held, streams=500, frames=2000):
    """By Lindley's recursion. Twenty frames are hardly ever under way, so none is skipped."""
    random, wait, noticed = np.random.default_rng(0), np.zeros(streams), []
    encoding, sound = (law.rvs((frames, streams), random) for law in (lognormal(24.6, 9.3), lognormal(21.4, 8.8)))
    for work, way in zip(encoding, sound, strict=True):
        noticed.append(wait + work + 18.5 + random.gamma(2.3, 11.7, streams) > way + 26.5 + held + 45)
        wait = np.maximum(wait + work - 1001 / 30, 0)
    return across(np.mean(noticed[50:], axis=0))


def queue(servers, streams=500, requests=3000):
    """Returns the share that is turned away, and of the others the mean wait and the share that wait at most 150."""
    random, rows, now = np.random.default_rng(0), np.arange(streams), np.zeros(streams)
    free, leaving, waits = np.zeros((streams, servers)), np.zeros((streams, 12)), []
    for work in lognormal(41.7, 28.4).rvs((requests, streams), random):
        now = now + 47.3 * random.weibull(0.8, streams)
        server, place = free.argmin(axis=1), leaving.argmin(axis=1)
        start, is_let_in = np.maximum(now, free[rows, server]), leaving[rows, place] <= now
        for times, column in (free, server), (leaving, place):
            times[rows, column] = np.where(is_let_in, start + work, times[rows, column])
        waits.append(np.where(is_let_in, start - now, np.nan))
    waits = np.array(waits[200:])
    let_in = np.isfinite(waits).sum(axis=0)
    return (
        across(1 - let_in / len(waits)),
        across(np.nanmean(waits, axis=0)),
        across((waits <= 150).sum(axis=0) / let_in),
    )


def elections_in_time(spread, elections=6000, nodes=5):
    random = np.random.default_rng(0)
    delays, timeouts = iter(lognormal(7.3, 3.1).rvs(60 * elections, random).tolist()), random.uniform

    def ends_in_time():
        term, votes, due, messages = [0] * nodes, [0] * nodes, timeouts(150, 150 + spread, nodes).tolist(), []
        while (now := min(*due, messages[0][0] if messages else math.inf)) <= 300:
            if now in due:
                node = due.index(now)
                term[node], votes[node], due[node] = term[node] + 1, 1, now + timeouts(150, 150 + spread)
                for voter in set(range(nodes)) - {node}:
                    heapq.heappush(messages, (now + next(delays), node, voter, term[node], False))
                continue
            _, node, voter, asked, is_reply = heapq.heappop(messages)
            if not is_reply and asked > term[voter]:
                term[voter], votes[voter], due[voter] = asked, 0, now + timeouts(150, 150 + spread)
                heapq.heappush(messages, (now + next(delays), node, voter, asked, True))
            elif is_reply and asked == term[node]:
                votes[node] += 1
                if 2 * votes[node] > nodes:
                    return True
        return False

    return across([ends_in_time() for _ in range(elections)])


def jobs_in_time(interrupts, jobs=400_000):
    """Work w meets a Poisson number of interrupts, with the mean w times their rate."""
    random = np.random.default_rng(0)
    work = lognormal(42, 15).rvs(jobs, random)
    counts = random.poisson(work * interrupts / 1000)
    pauses = np.bincount(np.repeat(np.arange(jobs), counts), random.uniform(1.5, 4, counts.sum()), jobs)
    return across(work + pauses <= 120)
