import { execFile } from 'node:child_process';
import { once } from 'node:events';
import { existsSync, mkdirSync, readFileSync, symlinkSync } from 'node:fs';
import { createServer } from 'node:http';
import { join } from 'node:path';
import { text } from 'node:stream/consumers';
import { CompositeEngine, TemplateContent } from '@aws/cloudformation-validate';
import { onTestFinished } from 'vitest';
import { PACKAGE_ROOT } from '../../infra/package-root.ts';
import { directoryOf } from './files.ts';

export const PLUGIN = 'tidemark/serverless';

/** Runs osls without credentials, and with every AWS call pointed at a closed port unless `env` says otherwise. */
export function osls(cwd, args, env = {}) {
  mkdirSync(join(cwd, 'node_modules'));
  symlinkSync(PACKAGE_ROOT, join(cwd, 'node_modules/tidemark'));
  const environment = {
    PATH: process.env.PATH,
    HOME: directoryOf(),
    AWS_EC2_METADATA_DISABLED: 'true',
    AWS_ENDPOINT_URL: 'http://127.0.0.1:1',
    ...env,
  };
  const command = [join(PACKAGE_ROOT, 'node_modules/osls/bin/serverless.js'), ...args];
  return new Promise((resolve) =>
    execFile(process.execPath, command, { cwd, env: environment }, (error, stdout, stderr) => {
      const path = join(cwd, '.serverless/cloudformation-template-update-stack.json');
      resolve({
        cwd,
        ok: !error,
        output: stdout + stderr,
        template: existsSync(path) && JSON.parse(readFileSync(path, 'utf8')),
      });
    }),
  );
}

export const ofType = ({ Resources }, type) =>
  Object.values(Resources)
    .filter(({ Type }) => Type === `AWS::${type}`)
    .map(({ Properties }) => Properties);

/** One `action resource` for each pair that the role allows. */
export const grantsOf = (role) =>
  role.Properties.Policies[0].PolicyDocument.Statement.flatMap(({ Action, Resource }) =>
    [Action]
      .flat()
      .flatMap((action) => [Resource].flat().map((arn) => `${action} ${arn['Fn::Join']?.[1].at(-1) ?? arn}`)),
  );

let engine;

export function errorsIn(template) {
  engine ??= new CompositeEngine();
  return engine
    .validateTemplate(new TemplateContent(JSON.stringify(template)))
    .diagnostics.filter(({ severity }) => /FATAL|ERROR/.test(severity))
    .map(({ message }) => message);
}

/** CloudFormation and S3 on loopback, with a stack that has these resources, up to the call that would change it. */
export async function stackStandIn(Resources) {
  const calls = [];
  const results = {
    GetTemplate: `<TemplateBody>${JSON.stringify({ Resources })}</TemplateBody>`,
    GetCallerIdentity: '<Account>111122223333</Account><Arn>arn:aws:iam::111122223333:user/local</Arn>',
    DescribeStacks: '<Stacks><member><StackStatus>UPDATE_COMPLETE</StackStatus></member></Stacks>',
    DescribeStackResource: '<StackResourceDetail><PhysicalResourceId>bucket</PhysicalResourceId></StackResourceDetail>',
  };
  const server = createServer(async (request, response) => {
    const action = new URLSearchParams(await text(request)).get('Action');
    calls.push(action ?? `${request.method} ${request.url.split('?')[0]}`);
    if (/^(CreateChangeSet|UpdateStack)$/.test(action)) {
      response
        .writeHead(400)
        .end(
          '<ErrorResponse><Error><Code>Stop</Code><Message>The stand-in ends here</Message></Error></ErrorResponse>',
        );
    } else if (action)
      response.end(
        `<${action}Response><${action}Result>${results[action] ?? ''}</${action}Result></${action}Response>`,
      );
    else response.end();
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  onTestFinished(() => server.close().closeAllConnections());
  const AWS_ENDPOINT_URL = `http://127.0.0.1:${server.address().port}`;
  return { calls, env: { AWS_ENDPOINT_URL, AWS_ACCESS_KEY_ID: 'local', AWS_SECRET_ACCESS_KEY: 'local' } };
}
