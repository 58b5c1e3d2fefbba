import { useLayoutEffect, useState } from "./html.js";

// A value shared by the whole page. A component that calls `use` is drawn again when it changes.
export function signal(initial) {
  const listeners = new Set();
  return {
    value: initial,
    set(value) {
      this.value = value;
      for (const listener of [...listeners]) listener(value);
    },
    listen(listener) {
      listeners.add(listener);
      return () => listeners.delete(listener);
    },
    use() {
      const [, redraw] = useState(this.value);
      useLayoutEffect(() => this.listen(redraw), []);
      return this.value;
    },
  };
}
