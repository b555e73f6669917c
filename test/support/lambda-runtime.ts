// AWS's own runtime client, and the Runtime API that it talks to.
import { spawn } from 'node:child_process';
import { randomUUID } from 'node:crypto';
import { EventEmitter, once } from 'node:events';
import { existsSync, mkdirSync, writeFileSync } from 'node:fs';
import { createServer } from 'node:http';
import { dirname, join } from 'node:path';
import { json } from 'node:stream/consumers';
import { onTestFinished } from 'vitest';
import { endWithUs } from '../../cli/local/end-with-us.ts';
import { run, USER_CACHE } from '../../cli/local/kafka-jars.ts';

const CLIENT = 'aws-lambda-ric@4.0.2';

/** It compiles for minutes and only on Linux, so it is no dependency. */
export async function installRuntimeClient(node24) {
  const directory = join(USER_CACHE, CLIENT);
  const client = join(directory, 'node_modules/aws-lambda-ric');
  if (!existsSync(join(client, 'rapid-client.node'))) {
    if (process.platform !== 'linux') throw new Error('aws-lambda-ric builds only on Linux');
    mkdirSync(directory, { recursive: true });
    writeFileSync(join(directory, 'package.json'), '{"allowScripts":{"aws-lambda-ric":true}}');
    // node-gyp would download the headers, which the package of Node 24 has too.
    const headers = join(dirname(node24), `../node_modules/node-linux-${process.arch}`);
    await run('nice', ['npm', 'install', CLIENT, '--ignore-scripts=false'], {
      cwd: directory,
      env: { ...process.env, npm_config_nodedir: headers },
    });
  }
  return join(client, 'index.mjs');
}

/** Runs an unzipped function as its template's `Properties` describe it, until the test ends. */
export async function startRuntime({ node, client, directory, properties, environment }) {
  const { FunctionName, Handler, MemorySize, Timeout, Runtime, Environment } = properties;
  const api = new EventEmitter();
  let waiting;
  const server = createServer(async (request, response) => {
    if (request.url.endsWith('/invocation/next')) {
      waiting = response;
      return api.emit('ready');
    }
    const body = await json(request);
    response.writeHead(202).end();
    if (request.url.endsWith('/init/error')) api.emit('error', new Error(JSON.stringify(body)));
    else api.emit('outcome', { [request.url.split('/').at(-1)]: body });
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');

  const env = {
    ...Environment.Variables,
    ...environment,
    AWS_LAMBDA_RUNTIME_API: `127.0.0.1:${server.address().port}`,
    AWS_EXECUTION_ENV: `AWS_Lambda_${Runtime}`,
    AWS_LAMBDA_FUNCTION_NAME: FunctionName,
    AWS_LAMBDA_FUNCTION_VERSION: '$LATEST',
    AWS_LAMBDA_FUNCTION_MEMORY_SIZE: `${MemorySize}`,
    AWS_LAMBDA_LOG_GROUP_NAME: `/aws/lambda/${FunctionName}`,
    AWS_LAMBDA_LOG_STREAM_NAME: 'local',
    LAMBDA_TASK_ROOT: directory,
    _HANDLER: Handler,
  };
  const child = endWithUs(spawn(node, [client], { cwd: directory, env }));
  const runtime = {
    logs: '',
    /** Gives `{ response }` or `{ error }`, as the client reported it. */
    async invoke(event, timeoutMs = Timeout * 1000) {
      if (!waiting) await once(api, 'ready');
      const response = waiting;
      waiting = undefined;
      response.writeHead(200, {
        'Lambda-Runtime-Aws-Request-Id': randomUUID(),
        'Lambda-Runtime-Deadline-Ms': Date.now() + timeoutMs,
        'Lambda-Runtime-Invoked-Function-Arn': `arn:aws:lambda:us-east-1:111122223333:function:${FunctionName}`,
        'Content-Type': 'application/json',
      });
      response.end(JSON.stringify(event));
      return (await once(api, 'outcome'))[0];
    },
  };
  for (const stream of [child.stdout, child.stderr]) {
    stream.setEncoding('utf8').on('data', (text) => {
      runtime.logs += text;
    });
  }
  const onClose = (status) => api.emit('error', new Error(`the runtime ended with ${status}:\n${runtime.logs}`));
  child.once('close', onClose);
  onTestFinished(() => {
    child.off('close', onClose).kill('SIGKILL');
    server.close().closeAllConnections();
  });
  return runtime;
}
