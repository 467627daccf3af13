import type pg from 'pg';
import { PoiError } from '../../base/errors.js';
import type { Target } from '../../url/target.js';

/** pg can prefer channel binding but not require it, so poi follows the login itself. */
export function watchChannelBinding({ connection, ssl }: pg.Client, target: Target) {
  let offered = false;
  let finished = false;
  connection.on('authenticationSASL', ({ mechanisms }: { mechanisms: string[] }) => {
    offered = Boolean(ssl) && mechanisms.includes('SCRAM-SHA-256-PLUS');
  });
  connection.on('authenticationSASLFinal', () => {
    finished = true;
  });
  // pg asks for the password only once, so a server that changes its method must be cut off.
  for (const weaker of ['authenticationCleartextPassword', 'authenticationMD5Password']) {
    connection.on(weaker, () => {
      if (offered) connection.stream.destroy();
    });
  }
  const demand = (met: boolean) => {
    if (met || target.channelBinding !== 'require') return;
    throw new PoiError(
      'connection_failed',
      'The server did not offer channel binding, which channel_binding=require demands.\n' +
        'It needs TLS and a SCRAM password. Set those up, or use channel_binding=prefer.',
    );
  };
  return {
    /** Before the password is given out. */
    mustBeOffered: () => demand(offered),
    /** After the login, which a server can also grant without asking for a password. */
    mustBeProven: () => demand(offered && finished),
  };
}
