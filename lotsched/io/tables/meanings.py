"""What each field means, in a planner's words, for templates. Each fits a spreadsheet's tooltip."""

from __future__ import annotations

# A key may be narrowed by its kind or its table, as in "dlsp.demand".
_MEANINGS = {
    "format": "The version of this layout. Leave it as it is.",
    "kind": "The kind of problem, which decides the tables and fields.",
    "name": "A title for results.",
    "time_unit": "What plain times are in. Times under a heading such as 'due (h)' are converted.",
    "dlsp.time_unit": "The length of one period. Optional.",
    "start": "When time 0 is, such as 2026-12-21 06:00. Allows dates, and adds them to the plan.",
    "time_zone": "Such as Europe/Berlin. Times are then real time, across changes of the clocks.",
    "position": "The order of the rows, which is part of the problem. New rows may go without.",
    "entry": "A name that no other row has. Other tables refer to it.",
    "quantities": "Whether lots are whole units (discrete) or any amount (continuous).",
    "one_lot_per_machine": "If true, a machine makes each product in at most one lot.",
    "parallel.objective": "Finish everything soonest (makespan), or be least late (max_lateness).",
    "single_product.objective": "Finish soonest (makespan), or use the least machine time in all.",
    "demand": "The least to make. Required.",
    "dlsp.demand": "Periods' worth of output that is due at the end of each period. Empty: 0.",
    "max_quantity": "The most to make, as minimum lots can force a surplus. Empty: no limit.",
    "parallel.due": "When the last lot should end; counts only for max_lateness. Empty: 0.",
    "unit_time": "Time to make one unit. Required; or head it 'rate', for units per time.",
    "by_product.unit_time": "Time to make one unit. Empty: the machine cannot make the product. "
    "A table called 'rates' gives units per time instead.",
    "min_lot": "The smallest lot. Empty: none.",
    "max_lot": "The largest lot. Empty: no limit.",
    "initial_setup": "Time before a machine's first lot, or 'forbidden' if it may not start so.",
    "setup": "Changeover time from the row's product to the column's, or 'forbidden'.",
    "precedence": "Only for designing a line: 'after' is never made ahead of 'before'.",
    "idle": "Whether an idle machine keeps its setup, or needs an initial setup again.",
    "holding_cost": "Cost of holding one unit for one unit of time.",
    "batch.holding_cost": "Cost of a unit of a job's duration ending a unit of time early.",
    "dlsp.holding_cost": "Cost of holding a period's output for one period. Empty: 0.",
    "initial_setup_time": "Time to set up from cold, before the first lot. Empty: 0.",
    "orders.initial_setup_time": "Time before the first lot of a machine with no initial_product, "
    "or 'forbidden'.",
    "initial_setup_cost": "Cost of setting up from cold, before the first lot. Empty: 0.",
    "family": "The job's family, from the table 'families'. Required.",
    "duration": "How long the job runs. Required.",
    "deadline": "When it must have ended. Required.",
    "orders.deadline": "When it must have ended, at any cost. Empty: none.",
    "setup_time": "Time to set up before running. Empty: 0.",
    "batch.setup_time": "Changeover time from the row's family to the column's.",
    "dlsp.setup_time": "Whole periods to change over from the row's item to the column's.",
    "orders.setup_time": "Changeover time from the row's product to the column's, or 'forbidden'. "
    "The diagonal lies between two lots of one product.",
    "setup_cost": "Cost of changing over from the row to the column.",
    "cyclic.setup_cost": "Cost of setting up for each run. Required.",
    "model": "One cycle for each machine, one for all, one for each item (only a bound), or any "
    "repeating timetable (free).",
    "speed": "Multiplies the items' production rates. Empty: 1.",
    "demand_rate": "Units used per unit of time. Required.",
    "production_rate": "Units made per unit of time at speed 1. Required.",
    "quantity": "How many units to make. Required.",
    "budget": "What all transfers together may cost. Empty: no limit.",
    "min_transfer": "The smallest lot that may be moved. Empty: none.",
    "transfer_cost": "Cost of each lot that leaves this machine. Empty: 1.",
    "transfer_time": "Time to move a lot to the next machine. Empty: 0.",
    "max_transfers": "The most lots that may leave this machine. Empty: no limit.",
    "unit_transfer_cost": "Cost of each unit that leaves this machine. Empty: 0.",
    "feeds": "A later machine that receives the lots. Empty: the next one.",
    "setup_time_cost": "Cost of one unit of setup time. Empty: 1.",
    "makespan_cost": "Cost of each unit of time until the last lot ends. Empty: 0.",
    "product": "What is ordered. Required.",
    "release": "The earliest that a lot may start. Empty: at once.",
    "orders.due": "When it should have ended; later costs money. Empty: any time.",
    "tardiness_cost": "Cost of each unit of time past the due date. Empty: 1.",
    "late_cost": "Cost of being late at all. Empty: 0.",
    "machine": "The machine that must make it. Empty: any.",
    "max_lots": "How many lots it may be split into. Empty: the fewest that can hold it.",
    "unit_cost": "Cost of making one unit on this machine. Empty: 0.",
    "initial_product": "What the machine is set up for at the start. Empty: it starts cold.",
    "available_from": "When the machine is free. Empty: at once.",
    "available_until": "When its last lot must have ended. Empty: no limit.",
    "pauses": "If true, work stops for downtime and resumes; if false, it must fit in between.",
    "downtime.machine": "The machine that is down. Empty: all.",
    "downtime.start": "When the downtime begins: a time, a date, or such as 22:00 or Sat 06:00.",
    "downtime.end": "When it ends. A date without a time means the end of that day.",
    "every": "The interval at which it repeats, such as 'daily' or 'weekly'. Empty: once.",
    "carry_over": "If true, a machine keeps its setup into the next period; if false, it is cold.",
    "storage_capacity": "The most stock of all products at a period's end. Empty: no limit.",
    "max_lots_per_period": "The most lots on one machine in one period. Empty: no limit.",
    "periods": "Optional. Lists the periods in order, if their headings are no unbroken run of "
    "numbers, weeks, months or dates.",
    "capacitated.time_unit": "What capacities and plain times are in.",
    "capacitated.start": "When the first period begins. Optional; adds dates to a plan by weeks "
    "or days.",
    "capacitated.demand": "What is needed by the end of each period. Head periods with numbers, "
    "weeks such as 2027-W03, months or dates. Empty: 0.",
    "capacity": "A machine's time for lots and setups in each period, or 'unlimited'. A column "
    "'capacity' in the table of machines holds for all periods.",
    "capacitated.holding_cost": "Cost of each unit in stock at a period's end. Empty: 0.",
    "backlog_cost": "Cost of each unit still owed at a period's end. Empty: none may be owed.",
    "initial_stock": "The stock before the first period. Empty: 0.",
    "min_stock": "The safety stock at each period's end; not with backlog_cost. Empty: 0.",
    "max_stock": "The most stock at a period's end. Empty: no limit.",
    "capacitated.min_lot": "The least to make in the period of a setup. Empty: none.",
    "capacitated.initial_setup_time": "Time to set up a cold machine, or 'forbidden'.",
    "capacitated.setup_time": "Changeover time from the row's product to the column's, or "
    "'forbidden'.",
    "times": "A time is a number in time_unit, h:mm, or a number under a heading with a unit, such "
    "as 'setup (min)'. With the setting 'start', a moment may be a date.",
    "other columns": "Columns of text, such as Customer, are copied to the plan's rows. Put # "
    "before a heading or a title to have it skipped.",
    "families": "Changeovers may go by a column of your own, such as family: write its values in "
    "place of the names. Several such tables add up.",
}


def meaning(kind: str, key: str, table: str = "") -> str:
    """The text for a setting or an array, or for a column of a table."""
    key = "entry" if key == "name" and table else key
    scope = "by_product" if kind in ("parallel", "orders", "capacitated") else ""
    narrowed = (f"{table}.{key}" if table == "downtime" else "", f"{kind}.{key}", f"{scope}.{key}")
    return next((_MEANINGS[each] for each in (*narrowed, key) if each in _MEANINGS), "")
