// The Japanese of every text in the scripts. All of this folder is model-written.
import calls from "./calls.js";
import commands from "./commands.js";
import common from "./common.js";
import desk from "./desk.js";
import explain from "./explain.js";
import feeds from "./feeds.js";
import frame from "./frame.js";
import margins from "./margins.js";
import overview from "./overview.js";
import parameters from "./parameters.js";
import prices from "./prices.js";
import stress from "./stress.js";
import whatIf from "./what-if.js";

export const TEXTS = {
  ...calls,
  ...commands,
  ...common,
  ...desk,
  ...explain,
  ...feeds,
  ...frame,
  ...margins,
  ...overview,
  ...parameters,
  ...prices,
  ...stress,
  ...whatIf,
};
