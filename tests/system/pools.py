"""Pools of drives and workloads, and the cost formulas written out slowly."""

import csv
import random

DISK_COLUMNS = "name capacity_gb iops capex opex_per_day write_limit_gb worn_gb waf".split()
WORKLOAD_COLUMNS = "name arrival_day size_gb iops write_ratio write_gb_per_day sequential_ratio disk".split()
BASELINES = ("max-remaining", "min-waf", "min-rate", "min-count")

# Table IV of Yang et al.: sequential %, GB a day, peak IOPS, write % and working set in GB.
ENTERPRISE = [
    (31.52, 21.04, 207.02, 88.11, 6.43),
    (39.13, 131.33, 254.55, 89.21, 32.74),
    (72.06, 7.50, 345.52, 5.18, 14.35),
    (35.92, 43.11, 187.01, 84.81, 13.21),
    (28.06, 37.36, 138.28, 59.58, 7.49),
    (46.10, 75.63, 584.50, 18.87, 763.12),
    (30.78, 20.42, 55.84, 79.92, 3.18),
    (34.56, 33.35, 249.67, 70.12, 14.91),
    (25.15, 139.40, 298.33, 90.45, 20.16),
    (10.20, 73.12, 77.52, 98.53, 2.28),
    (10.21, 86.28, 76.11, 99.86, 1.74),
    (74.41, 15.01, 292.69, 64.25, 3.44),
    (35.92, 575.94, 218.59, 76.84, 1.08),
    (24.13, 76.60, 159.94, 17.65, 1.11),
    (7.46, 0.95, 355.38, 0.02, 18.37),
    (69.70, 0.18, 245.09, 0.03, 19.21),
]


def save_pool(folder, disks, workloads, more_columns=()):
    for name, columns, rows in (("d", [*DISK_COLUMNS, *more_columns], disks), ("w", WORKLOAD_COLUMNS, workloads)):
        with open(folder / f"{name}.csv", "w", newline="") as file:
            csv.writer(file).writerows([columns, *rows])
    return folder / "d.csv", folder / "w.csv"


def enterprise_pool(seed, disks, workloads, waf, models=9):
    """Yang et al. name no drive or price, so the models are made up: 400 GB to 3.2 TB, good for 1, 3
    or 10 drive writes a day over five years, and dearer for more. Arrivals span about 525 days."""
    rng = random.Random(seed)
    kinds = []
    for _ in range(models):
        size, (endurance, price) = rng.choice((400, 800, 1600, 3200)), rng.choice(((1, 1.0), (3, 1.5), (10, 3.0)))
        capex = round(size * price * rng.uniform(0.8, 1.2))
        kinds.append([size, rng.randrange(30_000, 200_000), capex, round(rng.uniform(0.1, 0.4), 3)])
        kinds[-1] += [size * endurance * 1826 * 3, 0, waf]
    day, rows = 0, []
    for number in range(workloads):
        sequential, rate, iops, writes, size = rng.choice(ENTERPRISE)
        day += rng.expovariate(workloads / 525)
        rows.append([f"w{number}", f"{day:.4f}", size, iops, f"{writes}%", rate, f"{sequential}%", ""])
    return [[f"d{number}", *kinds[number % models]] for number in range(disks)], rows


def cost_and_data(capex, opex_per_day, left_gb, waf_at, workloads):
    """Equation 3 for one drive, whose workloads (GB a day, sequential ratio) all start on day 0."""
    rate = sum(each for each, _ in workloads)
    days = min(3650, left_gb / (rate * waf_at(sum(each * ratio for each, ratio in workloads) / rate))) if rate else 1826
    return capex + opex_per_day * days, rate * days
