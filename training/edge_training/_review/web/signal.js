// Unpacks an event's signal, and filters it for display.
"use strict";

const MISSING = -32768;

async function unpack(base64, shape) {
  const text = atob(base64), packed = new Uint8Array(text.length);
  for (let i = 0; i < text.length; i++) packed[i] = text.charCodeAt(i);
  const stream = new Blob([packed]).stream().pipeThrough(new DecompressionStream("deflate"));
  const bytes = new Uint8Array(await new Response(stream).arrayBuffer());
  const total = shape.samples * shape.channels.length;
  const channels = shape.steps.map((step, channel) => {
    const microvolts = new Float32Array(shape.samples);
    for (let i = 0, at = channel * shape.samples, count = 0; i < shape.samples; i++, at++) {
      const folded = bytes[at] | (bytes[total + at] << 8);
      count = ((count + ((folded >>> 1) ^ -(folded & 1))) << 16) >> 16;
      microvolts[i] = count === MISSING ? NaN : count * step;
    }
    return microvolts;
  });
  return { channels, spectra: bytes.subarray(2 * total) };
}

// Each is [b0, b1, b2, a1, a2]. The low cut has one pole, like the time constant of a paper machine.
function filterSections({ highpass, lowpass, notch }, rate) {
  const warped = (hz) => Math.tan((Math.PI * hz) / rate), sections = [];
  const twoPoles = (k, q, numerator) => {
    const scale = 1 + k / q + k * k;
    return [...numerator, 2 * (k * k - 1), 1 - k / q + k * k].map((value) => value / scale);
  };
  if (highpass) {
    const k = warped(highpass);
    sections.push([1 / (1 + k), -1 / (1 + k), 0, (k - 1) / (1 + k), 0]);
  }
  if (lowpass && lowpass < rate / 2) {
    const k = warped(lowpass);
    sections.push(twoPoles(k, Math.SQRT1_2, [k * k, 2 * k * k, k * k]));
  }
  if (notch && notch < rate / 2) {
    const k = warped(notch);
    sections.push(twoPoles(k, 10, [1 + k * k, 2 * (k * k - 1), 1 + k * k]));
  }
  return sections;
}

// After a gap each section starts as if its input had always had that value, so nothing rings.
function filteredTrace(channels, terms, sections) {
  const trace = new Float32Array(channels[0].length);
  for (const [source, weight] of terms) {
    const samples = channels[source];
    for (let i = 0; i < trace.length; i++) trace[i] += weight * samples[i];
  }
  for (const [b0, b1, b2, a1, a2] of sections) {
    const steadyGain = (b0 + b1 + b2) / (1 + a1 + a2);
    for (let i = 0, x1 = NaN, x2, y1, y2; i < trace.length; i++) {
      const x = trace[i];
      if (Number.isNaN(x1)) {
        x1 = x2 = x;
        y1 = y2 = steadyGain * x;
      }
      const y = (trace[i] = b0 * x + b1 * x1 + b2 * x2 - a1 * y1 - a2 * y2);
      x2 = x1;
      x1 = x;
      y2 = y1;
      y1 = y;
    }
  }
  return trace;
}
