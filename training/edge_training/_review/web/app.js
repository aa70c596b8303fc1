// The list, the controls and the keys.

const GAINS = [10, 20, 50, 100, 150, 200, 300, 500, 1000, 2000, 5000];
const KINDS = { alarm: "Alarm", button_mark: "Button", button_cancel: "Cancel button" };
const STEP_SECONDS = 0.5;

const byId = (id) => document.getElementById(id);
const data = JSON.parse(byId("data").textContent), { events } = data;
const verdicts = new Verdicts(events, data.otherRows);
const view = { gain: 200 };
const charts = new Charts(view, (seconds) => turnTo(seconds - PAGE_SECONDS / 2));

// Keys wait their turn behind an event that is being unpacked, so none acts on the wrong one.
let pending = Promise.resolve();
function inTurn(action) {
  pending = pending.then(action).catch((error) => (byId("title").textContent = `Something failed: ${error}`));
}

function when(event) {
  if (!event.began) return `${event.file}, ${clockOf(event, event.time)}`;
  return new Date(Date.parse(`${event.began}Z`) + 1000 * event.time).toISOString().slice(0, 19).replace("T", " ");
}

async function open(index) {
  const event = events[index];
  if (!event || index === view.index) return;
  const { channels, spectra } = await unpack(byId(`signal-${index}`).textContent, event.signal);
  rows[view.index]?.removeAttribute("aria-current");
  Object.assign(view, { index, event, channels, mark: verdicts.marks[index], heat: heatMap(spectra, event.signal.bins) });
  rows[index].setAttribute("aria-current", "true");
  rows[index].scrollIntoView({ block: "nearest" });
  history.replaceState(null, "", `#${index + 1}`);
  const cancelled = event.cancelled ? ", cancelled by the wearer" : "";
  byId("title").textContent = `${index + 1} of ${events.length}: ${KINDS[event.kind]}, ${when(event)}${cancelled}`;
  byId("file").textContent = [data.simulated && "Simulated", event.subject, event.file].filter(Boolean).join(" · ");
  const chosen = byId("montage").value, names = Object.keys(event.signal.montages);
  byId("montage").replaceChildren(...names.map((name) => new Option(name, name, false, name === chosen)));
  view.page = pageWithin(view.mark.onset - 2);
  refilter();
}

function refilter() {
  const { signal } = view.event, montage = signal.montages[byId("montage").value];
  const [highpass, lowpass, notch] = ["highpass", "lowpass", "notch"].map((id) => Number(byId(id).value));
  const sections = filterSections({ highpass, lowpass, notch }, signal.rate);
  view.labels = montage.map(([label]) => label);
  view.traces = montage.map(([, terms]) => filteredTrace(view.channels, terms, sections));
  showControls();
  charts.build();
}

function pageWithin(seconds) {
  const { start, samples, rate } = view.event.signal;
  return Math.max(start, Math.min(Math.round(seconds), Math.ceil(start + samples / rate) - PAGE_SECONDS));
}

function turnTo(seconds) {
  view.page = pageWithin(seconds);
  showControls();
  charts.update();
}

function showControls() {
  const { mark, event, page } = view;
  for (const button of document.querySelectorAll("button[data-verdict]")) {
    button.setAttribute("aria-pressed", Boolean(mark.verdict) && button.dataset.verdict === mark.verdict);
  }
  byId("onset").value = mark.onset;
  byId("end").value = mark.end;
  byId("gain").value = view.gain;
  const poor = new Set(event.poor.flatMap(([t, names]) => (t > page && t - event.model.step < page + PAGE_SECONDS ? names : [])));
  byId("poor").textContent = poor.size ? `Poor: ${[...poor].join(", ")}` : "";
}

function showProgress() {
  verdicts.marks.forEach(({ verdict }, index) => {
    if (rows[index].dataset.verdict !== verdict) rows[index].lastChild.textContent = rows[index].dataset.verdict = verdict;
  });
  const done = verdicts.marks.filter((mark) => mark.verdict).length, { unsaved } = verdicts;
  byId("progress").textContent = events.length ? `${done} of ${events.length} reviewed` : "There is no event to review.";
  byId("saving").className = unsaved || !verdicts.durable ? "unsaved" : "";
  byId("saving").textContent = [
    unsaved && `Changes not yet in a saved table: ${unsaved}.`,
    !verdicts.durable && "This browser keeps nothing: save before you close the page.",
    `Put ${data.table} in the folder “${data.folder}”.`,
  ].filter(Boolean).join(" ");
}

function amend(changes) {
  verdicts.change(view.index, changes);
  showProgress();
  turnTo(view.page);
}

function decide(verdict) {
  amend({ verdict });
  if (verdict) return open(view.index + 1);
}

// One edge pushes the other ahead of it, so that an event can be moved in either order.
function moveEdge(edge, seconds) {
  if (!Number.isFinite(seconds)) return showControls();
  const tenths = (value) => Math.round(10 * value) / 10, last = Math.floor(10 * view.event.duration) / 10;
  let { onset, end } = view.mark;
  if (edge === "onset") {
    onset = tenths(Math.max(0, Math.min(seconds, last - 1)));
    end = Math.max(end, tenths(onset + 1));
  } else {
    end = tenths(Math.min(last, Math.max(seconds, 1)));
    onset = Math.min(onset, tenths(end - 1));
  }
  const moved = edge === "onset" ? onset : end;
  if (moved < view.page || moved > view.page + PAGE_SECONDS) view.page = pageWithin(moved - PAGE_SECONDS / 2);
  amend({ onset, end });
}

function setGain(microvolts) {
  view.gain = microvolts ?? view.gain;
  turnTo(view.page);
}

function save() {
  const href = URL.createObjectURL(new Blob([verdicts.table()], { type: "text/csv" }));
  Object.assign(document.createElement("a"), { href, download: data.table }).click();
  verdicts.noteSaved();
  showProgress();
}

const VERDICT_KEYS = { s: "seizure", n: "not a seizure", u: "unsure", c: "" };
const KEYS = {
  j: () => open(view.index + 1),
  k: () => open(view.index - 1),
  arrowright: (shift) => turnTo(view.page + (shift ? 1 : PAGE_SECONDS)),
  arrowleft: (shift) => turnTo(view.page - (shift ? 1 : PAGE_SECONDS)),
  arrowup: () => setGain(GAINS[GAINS.indexOf(view.gain) - 1]),
  arrowdown: () => setGain(GAINS[GAINS.indexOf(view.gain) + 1]),
  o: () => moveEdge("onset", charts.cursorSeconds),
  e: () => moveEdge("end", charts.cursorSeconds),
  "[": () => moveEdge("onset", view.mark.onset - STEP_SECONDS),
  "]": () => moveEdge("onset", view.mark.onset + STEP_SECONDS),
  ",": () => moveEdge("end", view.mark.end - STEP_SECONDS),
  ".": () => moveEdge("end", view.mark.end + STEP_SECONDS),
};

function onKey(press) {
  const key = press.key.toLowerCase();
  const command = (press.ctrlKey || press.metaKey) && !press.altKey; // both are AltGr, which types [
  if (command && key === "s") {
    press.target.blur(); // a time that is being typed counts
    inTurn(save);
  } else if (command || press.target.matches("input") || (key.startsWith("arrow") && (press.altKey || press.target.matches("select")))) {
    return;
  } else if (key in VERDICT_KEYS) {
    if (!press.repeat) inTurn(() => decide(VERDICT_KEYS[key])); // a held key must not judge unseen events
  } else if (key in KEYS) {
    inTurn(() => KEYS[key](press.shiftKey));
  } else {
    return;
  }
  press.preventDefault();
}

function onChange(id, action) {
  byId(id).onchange = ({ target }) => {
    const { value } = target;
    if (target.matches("select")) target.blur(); // the arrow keys go back to the traces
    inTurn(() => action(value === "" ? NaN : Number(value)));
  };
}

const rows = events.map((event, index) => {
  const row = document.createElement("li");
  row.append(`${when(event).slice(event.began ? 5 : 0)} ${KINDS[event.kind].toLowerCase()}`, document.createElement("b"));
  row.onclick = () => inTurn(() => open(index));
  return row;
});
byId("events").append(...rows);
byId("save").onclick = () => inTurn(save);
showProgress();

if (events.length) {
  document.querySelector("main").hidden = false;
  byId("gain").append(...GAINS.map((gain) => new Option(`${gain} µV a row`, gain)));
  onChange("gain", setGain);
  for (const id of ["highpass", "lowpass", "notch", "montage"]) onChange(id, refilter);
  for (const edge of ["onset", "end"]) {
    onChange(edge, (seconds) => moveEdge(edge, seconds));
    byId(edge).onkeydown = ({ key, target }) => (key === "Enter" || key === "Escape") && target.blur();
  }
  for (const button of document.querySelectorAll("button[data-verdict]")) {
    button.onclick = () => inTurn(() => decide(button.dataset.verdict));
  }
  addEventListener("keydown", onKey);
  addEventListener("resize", () => inTurn(() => charts.build()));
  addEventListener("storage", () => inTurn(() => { // the same events, in another tab
    verdicts.load();
    view.mark = verdicts.marks[view.index];
    showProgress();
    turnTo(view.page);
  }));
  addEventListener("beforeunload", (leaving) => !verdicts.durable && verdicts.unsaved && leaving.preventDefault());
  const asked = Number(location.hash.slice(1)) - 1;
  inTurn(() => open(events[asked] ? asked : Math.max(0, verdicts.marks.findIndex((mark) => !mark.verdict))));
}
