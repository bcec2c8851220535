// Lists the waveforms that the history keeps around alarms, and offers each beside its alarm.

import { byId, clock, element, getJson, reconcile, seconds, setText } from "../common.js";
import { Recording } from "./recording.js";

const LISTED = 50;
const STORED_WITHIN = 45; // s after its alarm
const [EAGER, IDLE] = [2, 60]; // s between two looks

export class Captures {
  constructor(plant) {
    Object.assign(this, { recording: new Recording(plant), events: [], askedAt: -Infinity, lastAlarm: -Infinity });
  }

  update({ alarms, status, tags }) {
    const now = seconds(status.time);
    this.tags = tags;
    this.lastAlarm = Math.max(this.lastAlarm, ...alarms.map(({ raised }) => seconds(raised)));
    if (!this.asking && Math.abs(now - this.askedAt) > (now - this.lastAlarm < STORED_WITHIN ? EAGER : IDLE)) {
      Object.assign(this, { askedAt: now, asking: this.fetch().finally(() => (this.asking = null)) });
    }
    const today = new Date(now * 1000).toDateString();
    const listed = this.events.slice(0, LISTED);
    reconcile(byId("capture-list"), listed, ({ key }) => key, () => element("button"), (button, event) => {
      const date = new Date(event.raised * 1000);
      const day = date.toDateString() === today ? "" : `${date.toLocaleDateString()} `;
      setText(button, `${day}${clock(event.raised)} ${event.title}`);
      button.onclick = () => this.recording.open(event, this.tags);
    });
    alarms.forEach((alarm, index) => this.offer(byId("alarms").children[index], alarm));
  }

  /** An alarm that is raised again may share a capture with its last time, but an older one is not offered for it. */
  offer(row, { id, raised }) {
    const covers = ({ start, count, rate }) => seconds(start) + count / rate >= seconds(raised) - 1;
    const event = this.events.find(({ alarm, captures }) => alarm === id && captures.some(covers));
    const button = row.querySelector(".open-capture") ?? row.appendChild(element("button", "Waveform", "open-capture"));
    button.hidden = !event;
    button.onclick = () => this.recording.open(event, this.tags);
  }

  async fetch() {
    try {
      this.events = eventsOf((await getJson("/api/waveforms")).waveforms);
      setText(byId("captures-note"), this.events.length ? "" : "None yet. One is stored some seconds after its alarm.");
    } catch {
      setText(byId("captures-note"), "The history does not answer, so this list may be incomplete.");
    }
  }
}

/** The captures of one alarm at one time, one for each tag. */
function eventsOf(captures) {
  const events = new Map();
  for (const capture of captures) {
    const { alarm, raised } = capture;
    const key = `${raised} ${alarm}`;
    const [, subject = alarm, kind = "alarm"] = alarm.match(/^(.*)\.(\w+)$/s) ?? [];
    const title = `${subject}: ${kind.replaceAll("_", " ")}`;
    if (!events.has(key)) events.set(key, { key, alarm, subject, title, raised: seconds(raised), captures: [] });
    events.get(key).captures.push(capture);
  }
  return [...events.values()].sort((one, other) => other.raised - one.raised);
}
