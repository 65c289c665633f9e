import { Inject, Injectable } from '@nestjs/common';
import { issuedBy, OutdatedTokens, type Standing } from '../accounts/outdated-tokens.js';
import { identityOf, withIdentity, withProof } from '../changes/account-changes.js';
import type { Change } from '../changes/change.js';
import { ExchangeJob } from '../grants/exchange.job.js';
import { GreetingJob } from '../grants/greeting.job.js';
import { SealedGrants, storable } from '../grants/sealed-grants.js';
import type { Proof } from '../provider-kit/proof.js';
import type { StoredAccount } from '../storage/records.js';

/** What a proof does to the account that it opens or joins, in a login, a link or a confirmation. */
@Injectable()
export class ProofChanges {
  constructor(
    @Inject(OutdatedTokens) private readonly outdated: OutdatedTokens,
    @Inject(SealedGrants) private readonly grants: SealedGrants,
    @Inject(ExchangeJob) private readonly exchanges: ExchangeJob,
    @Inject(GreetingJob) private readonly greetings: GreetingJob,
  ) {}

  standingOf(proof: Proof): Promise<Standing> {
    return this.outdated.ownerOf(proof);
  }

  /** The account with the identity, and with any grant that came along. */
  accountAfter(account: StoredAccount, proof: Proof, now: number): StoredAccount {
    const after = withProof(account, proof, now, Math.min(now, issuedBy(proof)));
    const identity = proof.grant && identityOf(after, proof.identity.provider);
    if (!proof.grant || !identity) return after;
    const grant = storable('refreshToken', proof.grant, 32);
    return withIdentity(after, { ...identity, ...this.grants.adding(identity, grant, now) });
  }

  /** The rest of the write. Ask after the last hook: its jobs' leases begin now. */
  changeOf(
    proof: Proof,
    standing: Standing,
    before: StoredAccount | null,
    after: StoredAccount,
  ): Change {
    const {
      authorization,
      identity: { provider },
    } = proof;
    const identity = identityOf(after, provider);
    const known = standing.owner ? identityOf(standing.owner, provider) : undefined;
    const jobs = [
      authorization && identity && this.exchanges.prepare(after.id, identity, authorization),
      this.greetings.of(after.id, proof, known),
    ].filter((job) => job !== undefined);
    return { before, after, spend: proof.singleUse, jobs, ...this.outdated.guard(proof, standing) };
  }
}
