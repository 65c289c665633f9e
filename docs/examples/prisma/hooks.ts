import { Inject, Injectable } from '@nestjs/common';
import { PrismaClient } from '@prisma/client';
import type { AuthEvent, AuthHooks, AuthUser, VerifiedIdentity } from 'nestjs-apple-auth';

@Injectable()
export class Hooks implements AuthHooks {
  @Inject(PrismaClient) private readonly db!: PrismaClient;

  async existingUserId({ identity: { provider, subject } }: { identity: VerifiedIdentity }) {
    return (await this.db.user.findFirst({ where: { provider, subject } }))?.id;
  }

  // This leaves one row, however many logins race. An upsert can fail with P2002.
  async newUserId({ identity }: { identity: VerifiedIdentity }) {
    const where = { provider: identity.provider, subject: identity.subject };
    const email = identity.emailVerified ? identity.email : null;
    await this.db.user.createMany({ data: { ...where, email }, skipDuplicates: true });
    return String((await this.db.user.findFirstOrThrow({ where })).id);
  }

  async accessTokenClaims({ user }: { user: AuthUser }) {
    const { role } = await this.db.user.findUniqueOrThrow({ where: { id: Number(user.id) } });
    return { role };
  }

  async beforeDelete({ user }: { user: AuthUser }) {
    await this.db.user.deleteMany({ where: { id: Number(user.id) } });
  }

  // Or existingUserId would let an unlinked identity back in.
  async onEvent(event: AuthEvent) {
    if (event.type !== 'unlink') return;
    const where = { provider: event.provider, subject: event.subject };
    await this.db.user.updateMany({ where, data: { provider: null, subject: null } });
  }
}
