// The reviewer's work: kept in the browser by event, so a page made later finds it too.

class Verdicts {
  constructor(events, otherRows) {
    this.events = events;
    this.otherRows = otherRows;
    this.durable = true;
    this.load();
  }

  static text({ verdict, onset, end }) {
    return `${verdict} ${onset.toFixed(2)} ${end.toFixed(2)}`;
  }

  // `seen` is what tables have said of the event. One that says something new was edited
  // elsewhere, and wins.
  load() {
    this.marks = this.events.map((event) => {
      const given = Verdicts.text(event);
      try {
        const kept = JSON.parse(localStorage.getItem(`seizure-edge-review-1:${event.id}`));
        if (kept && (!event.verdict || kept.seen.includes(given))) return kept;
      } catch {
        this.durable = false;
      }
      return { verdict: event.verdict, onset: event.onset, end: event.end, seen: [given] };
    });
  }

  change(index, changes) {
    Object.assign(this.marks[index], changes);
    try {
      localStorage.setItem(`seizure-edge-review-1:${this.events[index].id}`, JSON.stringify(this.marks[index]));
    } catch {
      this.durable = false;
    }
  }

  get unsaved() {
    return this.marks.filter((mark) => mark.seen.at(-1) !== Verdicts.text(mark)).length;
  }

  noteSaved() {
    this.marks.forEach((mark, index) => {
      const now = Verdicts.text(mark);
      if (mark.seen.at(-1) !== now) this.change(index, { seen: [...mark.seen, now] });
    });
  }

  // An event without a verdict has its row too, which keeps its time from counting as background.
  table() {
    const own = this.marks.map((mark, i) => [this.events[i].file, mark.onset, mark.end, mark.verdict]);
    const lines = [...own, ...this.otherRows].map(([file, onset, end, verdict]) => {
      const path = /^[\p{L}\p{N}]/u.test(file) ? file : `./${file}`; // no spreadsheet's formula
      const cell = /[",;\s]/.test(path) ? `"${path.replaceAll('"', '""')}"` : path;
      return [cell, onset.toFixed(2), (end - onset).toFixed(2), verdict].join(",");
    });
    const text = ["file,onset,duration,verdict", ...lines, ""].join("\n");
    return /[^\0-\x7f]/.test(text) ? `\ufeff${text}` : text; // Excel needs the mark for UTF-8
  }
}
