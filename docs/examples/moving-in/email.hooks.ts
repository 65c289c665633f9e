import { Injectable } from '@nestjs/common';
import type { VerifiedIdentity } from 'nestjs-apple-auth';
import { Raw } from 'typeorm';
import { User } from './entities.js';
import { Hooks } from './hooks.js';

/** For an app that joined providers by email, and kept only the first one's subject. */
@Injectable()
export class EmailHooks extends Hooks {
  override async existingUserId({ identity }: { identity: VerifiedIdentity }) {
    const id = await super.existingUserId({ identity });
    const email = identity.email?.toLowerCase();
    if (id !== undefined || !email || !identity.emailVerified) return id;
    const where = { email: Raw((column) => `LOWER(${column}) = :email`, { email }) };
    const [row, another] = await this.db.find(User, { where, withDeleted: true, take: 2 });
    if (!row || another || row.provider === identity.provider) return undefined;
    return row.email?.toLowerCase() === email ? row.id : undefined; // MySQL ignores accents.
  }
}
