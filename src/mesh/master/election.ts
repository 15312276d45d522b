import type { State } from './state.js';

export interface Claim {
  readonly role: string;
}

export interface Leader {
  readonly token: bigint;
  /** Undefined for a claim on another host. */
  readonly claim: Claim | undefined;
}

/** Keeps a line of claims for each role. The first leads, and a later one has a higher token. */
export interface Election {
  enter(claim: Claim): void;
  /** Call only once the claim's node cannot believe that it owns the role. */
  leave(claim: Claim): void;
  leader(role: string): Leader | undefined;
  /** For how long from now no other host can get a role that one of our claims leads. */
  validMs(): number;
}

/** For a single host. */
export class LocalElection implements Election {
  readonly #lines = new Map<string, Map<Claim, bigint>>();

  constructor(
    private readonly state: State,
    private readonly onChange: () => void,
  ) {}

  enter(claim: Claim): void {
    const token = this.state.nextToken();
    this.#lines.set(claim.role, (this.#lines.get(claim.role) ?? new Map()).set(claim, token));
  }

  leave(claim: Claim): void {
    const line = this.#lines.get(claim.role);
    line?.delete(claim);
    if (line?.size === 0) this.#lines.delete(claim.role);
    this.onChange();
  }

  leader(role: string): Leader | undefined {
    const [first] = this.#lines.get(role) ?? [];
    return first && { claim: first[0], token: first[1] };
  }

  validMs(): number {
    return Infinity;
  }
}
