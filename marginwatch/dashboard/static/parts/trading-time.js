// A time axis with the closed hours squeezed out: a Monday's trading day begins on Friday evening.
const HOUR_S = 3600;
const LONGEST_GAP_S = 1.5 * HOUR_S;

export function squeezed(timesS) {
  let place = 0;
  return timesS.map((timeS, index) => (place += index && Math.min(LONGEST_GAP_S, timeS - timesS[index - 1])));
}

// Round times to label, as place -> time, at least `apart` from each other. Japan's offset is whole hours.
export function landmarks(timesS, places, apart) {
  const stepS = [0.25, 0.5, 1].map((hours) => hours * HOUR_S).find((step) => step >= apart) ?? HOUR_S;
  const marks = new Map();
  let last = -Infinity;
  timesS.forEach((timeS, index) => {
    const round = Math.floor(timeS / stepS) * stepS;
    const place = places[index] - (timeS - round);
    const crossed = index ? round > timesS[index - 1] && place > places[index - 1] : round === timeS;
    if (crossed && place - last >= apart) marks.set((last = place), round);
  });
  return marks;
}
