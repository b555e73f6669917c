import type { ClientSettings } from './settings.ts';

/** librdkafka gives a login as several keys, and Java as one JAAS line. What connects or deploys reads only Java's form. */
export function withJavaLogin(client: ClientSettings): ClientSettings {
  const { logicalCluster, identityPoolId } = client.oauthExtensions ?? {};
  return {
    ...client,
    jaas: jaasOf(client),
    logicalCluster: client.logicalCluster ?? logicalCluster,
    identityPool: client.identityPool ?? identityPoolId,
  };
}

function jaasOf(client: ClientSettings): ClientSettings['jaas'] {
  const { jaas, username, password, oauthClientId: clientId, oauthClientSecret: clientSecret } = client;
  const extensions = client.oauthExtensions ?? {};
  if (username && password) return { username, password };
  if (clientId && clientSecret) return { clientId, clientSecret, scope: undefined, extensions };
  return jaas && 'clientId' in jaas ? { ...jaas, extensions: { ...jaas.extensions, ...extensions } } : jaas;
}
