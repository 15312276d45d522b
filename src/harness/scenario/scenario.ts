// A scenario once it is checked and prepared: everything to run is bash source.

export interface Command {
  /** How reports name it. */
  readonly title: string;
  readonly source: string;
  /** Whether a failure fails the scenario and ends it. */
  readonly critical: boolean;
  readonly retries: number;
  readonly retryDelayMs: number;
  /** For each attempt. */
  readonly timeoutMs: number;
}

/** Commands that share one shell state. */
export interface Script {
  /** The words in front of `bash -c`. */
  readonly adapter: readonly string[];
  readonly before: readonly Command[];
  readonly main: Command;
  readonly after: readonly Command[];
}

/** Every condition that is set has to hold. */
export interface Readiness {
  readonly host: string;
  readonly port: number | undefined;
  readonly output: string | undefined;
  readonly timeoutMs: number;
}

export interface Service extends Script {
  readonly name: string;
  readonly ready: Readiness;
}

/** What `loadScenario` gives, for `runScenarios`. */
export interface Scenario {
  /** The file's `name` field, or else its path. Reports and metrics show it. */
  readonly name: string;
}

export interface PreparedScenario extends Scenario, Script {
  /** Where its commands start. */
  readonly folder: string;
  readonly services: readonly Service[];
}
