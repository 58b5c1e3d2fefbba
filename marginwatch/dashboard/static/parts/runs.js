import { isUntriggered } from "../assessment.js";
import { words } from "../format.js";

// The runs that have results to show, as [cutoff, text].
export const runsMade = (overview) =>
  overview.runs.filter((run) => run.revision && !isUntriggered(run, overview)).map(({ cutoff }) => [cutoff, words(cutoff)]);

export const chosenCutoff = (overview, params) => params.cutoff ?? runsMade(overview).at(-1)?.[0];
