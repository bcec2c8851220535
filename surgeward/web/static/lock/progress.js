// The card of a lock's sequence: its step, what that waits for, the time to go, and what a stop would do.

import { capitalised, element, instantiate, setText, setWidth } from "../common.js";
import { percent } from "../wording.js";
import { duration, metres, prose, timeToGo } from "./words.js";

const MILESTONES = { full_flow_in: "full flow", isolate_in: "vessel isolated", equal_in: "levels equal" };
const STILL = 0.005; // m
const IDLE = {
  ready: "No sequence is running.",
  held: "Resume carries on with an interrupted order. Vent gives it up, and ends the hold.",
};

export class ProgressCard {
  constructor(parent) {
    this.parts = instantiate("lock-progress-template", parent).parts;
  }

  update(facts) {
    const { parts } = this;
    const { step, steps, forecast } = facts;
    setText(parts.reason, prose(facts.reason?.replace(/^(an?|the) /, capitalised)));
    setText(parts.idle, step ? "" : (IDLE[facts.state] ?? ""));
    parts.present.hidden = !step;
    if (step) this.showStep(step, steps, forecast);
    setText(parts.failure, forecast?.failure ? prose(`The forecast is that ${forecast.failure}`) : "");
    setText(parts.overrun, describeOverrun(facts));

    const listed = JSON.stringify([steps, step?.index]);
    if (listed !== this.listed) parts.steps.replaceChildren(...listSteps(steps, step?.index));
    this.listed = listed;
    parts["steps-key"].hidden = !steps.some((each, index) => each.if_needed && index > step.index);
  }

  showStep({ index, name, waiting_for: waitingFor, elapsed, limit }, steps, forecast) {
    const { parts } = this;
    setText(parts.count, `Step ${index + 1} of ${steps.length}`);
    setText(parts.step, capitalised(name));
    setText(parts["to-go"], timeToGo(forecast));
    setText(parts.waiting, waitingFor);
    const late = limit != null && elapsed > limit;
    const allowed = limit == null ? "" : `${late ? ", PAST its limit of" : " of at most"} ${duration(limit)}`;
    setText(parts["time-used"], duration(elapsed) + allowed);
    parts["time-used"].classList.toggle("beyond", late);
    setWidth(parts["used-bar"], limit ? elapsed / limit : 0);
    setText(parts.milestones, forecast ? describeMilestones(forecast, steps.slice(index)) : "");
  }
}

/** The time of isolation is that at which a recharge would end, so it means nothing without one to come. */
function describeMilestones(forecast, stepsLeft) {
  const recharges = stepsLeft.some(({ name, siphon }) => name === "recharge" && siphon === forecast.siphon);
  const ahead = Object.keys(MILESTONES).filter((key) => forecast[key] > 0 && (recharges || key !== "isolate_in"));
  const phrases = ahead.sort((one, other) => forecast[one] - forecast[other]).map((key) => {
    const charge = key === "isolate_in" && forecast.charge != null ? ` at ${percent(forecast.charge)}` : "";
    return `${MILESTONES[key]}${charge} in ${duration(forecast[key]).replaceAll(" ", "\u00a0")}`;
  });
  return phrases.length ? `${capitalised(phrases.join(", "))}.` : "";
}

function describeOverrun({ forecast, levels }) {
  if (!forecast) return "No forecast of how far the levels would move after a stop.";
  const moves = Object.entries(forecast.overrun).flatMap(([chamber, { best, band }]) => {
    if (best == null || levels[chamber] == null) return [`the movement of ${chamber} is not known`];
    if (Math.abs(best) + (band ?? 0) < STILL) return [];
    const spread = band >= STILL ? ` ± ${metres(band)}` : "";
    return [`${chamber} would still ${best > 0 ? "rise" : "fall"} ${metres(Math.abs(best))}${spread}`];
  });
  return `After a stop now, ${moves.join(" and ") || "the levels would stay as they are"}.`;
}

/** A line for each siphon's stage. A step that belongs to none joins its neighbours. */
function listSteps(steps, present) {
  const lines = [];
  let stage;
  steps.forEach(({ name, siphon, if_needed: ifNeeded, skipped }, index) => {
    const owner = siphon ?? stage ?? steps.find((each) => each.siphon)?.siphon ?? "";
    if (owner !== stage) lines.push(Object.assign(element("span", owner, "quiet"), { title: owner }), element("ol"));
    stage = owner;
    const progress = skipped ? "skipped" : index < present ? "done" : index === present ? "present" : "ahead";
    const optional = ifNeeded && progress === "ahead";
    const item = element("li", optional ? `(${name})` : name);
    item.title = optional ? "only if needed" : progress;
    item.dataset.progress = progress;
    if (index === present) item.setAttribute("aria-current", "step");
    lines.at(-1).append(item);
  });
  return lines;
}
