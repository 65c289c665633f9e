import type { Client } from 'pg';

/**
 * Gives `channel_binding=require` its meaning. `pg` binds the channel when the server offers to,
 * and otherwise goes on without. Call this before the client connects: these listeners then come
 * before the driver's, so no password is sent to a server that does not bind.
 */
export function requireChannelBinding(client: Client): void {
  const { connection } = client;
  const refuse = (): void => {
    connection.removeAllListeners('readyForQuery');
    connection.stream.destroy(new Error('channel_binding=require was not met'));
  };
  let isBound = false;
  connection
    .on('authenticationCleartextPassword', refuse)
    .on('authenticationMD5Password', refuse)
    .on('authenticationSASL', ({ mechanisms }: { mechanisms: string[] }) => {
      const driverBinds = 'enableChannelBinding' in client;
      if (!driverBinds || !mechanisms.includes('SCRAM-SHA-256-PLUS')) refuse();
    })
    // The driver checks the server's proof in this message.
    .on('authenticationSASLFinal', () => (isBound = true))
    .on('authenticationOk', () => {
      if (!isBound) refuse();
    });
}
