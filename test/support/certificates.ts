import { execFileSync } from 'node:child_process';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { directoryOf } from './files.ts';

/** A throwaway CA. `issue` gives a certificate that is good for 127.0.0.1. */
export function authority() {
  const cwd = directoryOf();
  const openssl = (...args) => execFileSync('openssl', args.join(' ').split(' '), { cwd, stdio: 'pipe' });
  const read = (name) => readFileSync(join(cwd, name), 'utf8');
  const make = (name, ...more) =>
    openssl(
      `req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -days 2 -subj /CN=${name} -keyout ${name}.key -out ${name}.pem`,
      ...more,
    );
  make('ca', '-nodes');
  return {
    certificate: read('ca.pem'),
    issue(name, { password, host = 'IP:127.0.0.1' } = {}) {
      make(
        name,
        `-CA ca.pem -CAkey ca.key -addext subjectAltName=${host} -addext basicConstraints=CA:FALSE`,
        password ? `-passout pass:${password}` : '-nodes',
      );
      return { certificate: read(`${name}.pem`), privateKey: read(`${name}.key`), privateKeyPassword: password };
    },
  };
}
