import { once } from 'node:events';
import { createServer } from 'node:http';
import { text } from 'node:stream/consumers';
import { onTestFinished, vi } from 'vitest';

/** An HTTP server on loopback for the length of a test. `answer` gives `[status, body]`. */
export async function standIn(answer) {
  const requests = [];
  const server = createServer(async (request, response) => {
    const body = await text(request);
    requests.push({
      method: request.method,
      url: request.url,
      headers: request.headers,
      body: body && JSON.parse(body),
    });
    const [status, json] = await answer(requests.at(-1));
    response
      .writeHead(status, { 'content-type': 'application/json' })
      .end(typeof json === 'string' ? json : JSON.stringify(json));
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  onTestFinished(() => server.close().closeAllConnections());
  return { url: `http://127.0.0.1:${server.address().port}`, requests };
}

/** Points this process's AWS clients at a stand-in, with dummy credentials. */
export async function awsStandIn(answer) {
  const server = await standIn(answer);
  const environment = {
    AWS_ENDPOINT_URL: server.url,
    AWS_REGION: 'eu-west-1',
    AWS_ACCESS_KEY_ID: 'local',
    AWS_SECRET_ACCESS_KEY: 'local',
  };
  for (const [name, value] of Object.entries({ ...environment, AWS_PROFILE: undefined })) vi.stubEnv(name, value);
  onTestFinished(() => vi.unstubAllEnvs());
  return { ...server, environment: { ...environment, AWS_EC2_METADATA_DISABLED: 'true' } };
}

export const secretsManager = (secrets) =>
  awsStandIn(({ body: { SecretId } }) =>
    SecretId in secrets
      ? [200, { SecretString: JSON.stringify(secrets[SecretId]) }]
      : [400, { __type: 'ResourceNotFoundException', message: 'no such secret' }],
  );
