import { setTimeout as sleep } from 'node:timers/promises';

/** Clients that sign in, refresh, link and delete, and remember every answer that they got. */
export class Traffic {
  people = [];
  tally = {};
  violations = [];

  constructor(simulator, instances, database) {
    Object.assign(this, { simulator, instances, database });
  }

  /** A person belongs to one client, so what they should find is never in doubt. */
  async client(random, isOver) {
    const own = [];
    while (!isOver()) {
      if (own.length < 5) own.push(this.newPerson());
      const person = own[random(own.length)];
      const session = person.sessions[random(person.sessions.length || 1)];
      const server = this.instances[random(this.instances.length)];
      const roll = random(20);
      if (!session) await Promise.all(this.instances.map((each) => this.login(each, person)));
      else if (roll < 5) await this.login(server, person);
      else if (roll < 14) await this.refresh(server, session);
      else if (roll < 17) await this.link(server, person, session);
      else {
        own.splice(own.indexOf(person), 1);
        if (roll > 17) await this.delete(server, person, session);
      }
      await sleep(10);
    }
  }

  newPerson() {
    const person = { subject: String(7_000_000_000 + this.people.length), sessions: [] };
    this.people.push(person);
    return person;
  }

  async ask(name, server, method, path, options) {
    const { status, body } = await server.call(method, `/auth${path}`, options);
    const key = `${name} ${status || 'unanswered'}`;
    this.tally[key] = (this.tally[key] ?? 0) + 1;
    if (![0, 200, 503].includes(status))
      this.violations.push(`${key}: ${body.code ?? body.message}`);
    return status === 200 ? body : undefined;
  }

  async login(server, person) {
    const json = this.simulator.apple.signIn({ subject: person.subject });
    const answer = await this.ask('login', server, 'POST', '/apple/login', { json });
    if (!answer) return;
    person.userId ??= answer.user.id;
    if (answer.user.id !== person.userId) this.violations.push(`${person.subject} got two users`);
    person.sessions.push(answer);
  }

  async refresh(server, session) {
    const json = { refreshToken: session.refreshToken };
    Object.assign(session, await this.ask('refresh', server, 'POST', '/refresh', { json }));
  }

  async link(server, person, session) {
    const { accessToken } = this.simulator.kakao.signIn({ subject: person.subject });
    if (await this.ask('link', server, 'POST', '/kakao/link', { json: { accessToken }, session }))
      person.isLinked = true;
  }

  async delete(server, person, session) {
    const held = await this.database.sql(
      `SELECT provider FROM apple_auth_identities
       WHERE subject = '${person.subject}' AND (provider = 'kakao' OR sealed_grant IS NOT NULL)`,
    );
    person.revocable = held.map(({ provider }) => provider);
    person.deletion = (await this.ask('delete', server, 'DELETE', '/me', { session }))
      ? 'answered'
      : 'unanswered';
  }
}
