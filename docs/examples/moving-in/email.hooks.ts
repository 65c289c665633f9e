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
    const rows = await this.db.find(User, { where, withDeleted: true });
    // MySQL also ignores accents.
    const [row, another] = rows.filter((one) => one.email?.toLowerCase() === email);
    return another || row?.provider === identity.provider ? undefined : row?.id;
  }
}
