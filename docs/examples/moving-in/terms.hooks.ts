import { ForbiddenException, Injectable } from '@nestjs/common';
import type { AuthUser, VerifiedIdentity } from 'nestjs-apple-auth';
import { User } from './entities.js';
import { Hooks } from './hooks.js';

const TERMS = 'v3';

@Injectable()
export class TermsHooks extends Hooks {
  beforeLogin({ user, request }: { user: AuthUser | null; request?: { body?: unknown } }) {
    const body = request?.body as { acceptedTerms?: unknown } | undefined;
    if (!user && body?.acceptedTerms !== TERMS) {
      throw new ForbiddenException({ code: 'terms_required', message: 'Agree.', terms: TERMS });
    }
  }

  // The consent goes into the same insert as the row, so no row is ever without it.
  override async newUserId({ identity }: { identity: VerifiedIdentity }) {
    const { provider, subject } = identity;
    const email = identity.emailVerified ? identity.email : null;
    const insert = this.db.createQueryBuilder().insert().into(User).orIgnore().updateEntity(false);
    await insert.values({ provider, subject, email, termsVersion: TERMS }).execute();
    return (await this.db.findOneByOrFail(User, { provider, subject })).id;
  }
}
