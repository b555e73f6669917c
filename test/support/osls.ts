import { execFile } from 'node:child_process';
import { once } from 'node:events';
import { existsSync, mkdirSync, readFileSync, symlinkSync } from 'node:fs';
import { createServer } from 'node:http';
import { join } from 'node:path';
import { text } from 'node:stream/consumers';
import { CompositeEngine, TemplateContent } from '@aws/cloudformation-validate';
import { onTestFinished } from 'vitest';
import { PACKAGE_ROOT } from '../../infra/bundle/package-root.ts';
import { directoryOf } from './files.ts';
import { TOOL_ENV, TOOL_NODE } from './tool-node.ts';

export const PLUGIN = 'tidemark/serverless';

let home;

/** Runs osls without credentials, and with every AWS call pointed at a closed port unless `env` says otherwise. */
export function osls(cwd, args, env = {}) {
  if (mkdirSync(join(cwd, 'node_modules'), { recursive: true }))
    symlinkSync(PACKAGE_ROOT, join(cwd, 'node_modules/tidemark'));
  // osls keeps its compiled schema there.
  home ??= directoryOf();
  const environment = {
    PATH: process.env.PATH,
    HOME: home,
    GOGC: process.env.GOGC,
    ...TOOL_ENV,
    AWS_EC2_METADATA_DISABLED: 'true',
    AWS_ENDPOINT_URL: 'http://127.0.0.1:1',
    ...env,
  };
  const command = [join(PACKAGE_ROOT, 'node_modules/osls/bin/serverless.js'), ...args];
  return new Promise((resolve) =>
    execFile(TOOL_NODE, command, { cwd, env: environment }, (error, stdout, stderr) => {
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

/** A service whose serverless.json has these functions, and whatever `more` adds or replaces. */
export const serviceOf = (functions, files, more = {}) =>
  directoryOf({
    'package.json': '{}',
    'serverless.json': JSON.stringify({
      service: 'shop',
      configValidationMode: 'error',
      plugins: [PLUGIN],
      provider: {
        name: 'aws',
        runtime: 'nodejs24.x',
        vpc: { subnetIds: ['subnet-0a1b2c3d'], securityGroupIds: ['sg-0a1b2c3d'] },
      },
      functions,
      ...more,
    }),
    ...files,
  });

export const ofType = ({ Resources }, type) =>
  Object.values(Resources)
    .filter(({ Type }) => Type === `AWS::${type}`)
    .map(({ Properties }) => Properties);

export const statementsOf = ({ Properties }) => (Properties.Policies?.[0] ?? Properties).PolicyDocument.Statement;

/** One `action resource` for each pair that the role or the managed policy allows. */
export const grantsOf = (role) =>
  statementsOf(role)
    .filter(({ Effect }) => Effect === 'Allow')
    .flatMap(({ Action, Resource }) =>
      [Action]
        .flat()
        .flatMap((action) =>
          [Resource].flat().map((arn) => `${action} ${arn['Fn::Join']?.[1].at(-1) ?? arn.Ref ?? arn}`),
        ),
    );

let engine;

export function errorsIn(template) {
  engine ??= new CompositeEngine();
  return engine
    .validateTemplate(new TemplateContent(JSON.stringify(template)))
    .diagnostics.filter(({ severity }) => /FATAL|ERROR/.test(severity))
    .map(({ message }) => message);
}

/**
 * CloudFormation and S3 on loopback, with a stack that has these resources. It takes `updates` updates and fails the
 * next. `applied` lists the resources of each one that it took, and `objects` is what the bucket holds by key.
 */
export async function stackStandIn(Resources, { updates = 0, objects = {} } = {}) {
  const calls = [];
  const applied = [];
  let proposed;
  const stackEvent = (status) =>
    `<member><EventId>${status}</EventId><StackName>s</StackName><LogicalResourceId>s</LogicalResourceId><ResourceType>AWS::CloudFormation::Stack</ResourceType><ResourceStatus>${status}</ResourceStatus></member>`;
  const results = () => ({
    GetTemplate: `<TemplateBody>${JSON.stringify({ Resources: applied.at(-1) ?? Resources })}</TemplateBody>`,
    GetCallerIdentity: '<Account>111122223333</Account><Arn>arn:aws:iam::111122223333:user/local</Arn>',
    DescribeStacks: '<Stacks><member><StackStatus>UPDATE_COMPLETE</StackStatus><Outputs/></member></Stacks>',
    DescribeStackResource: '<StackResourceDetail><PhysicalResourceId>bucket</PhysicalResourceId></StackResourceDetail>',
    DescribeChangeSet: '<Status>CREATE_COMPLETE</Status><StackId>s</StackId>',
    DescribeStackEvents: `<StackEvents>${['UPDATE_COMPLETE', 'UPDATE_IN_PROGRESS'].map(stackEvent).join('')}</StackEvents>`,
    ListStackResources: '<StackResourceSummaries/>',
  });
  const bucket = ({ method, url }, body) => {
    const { pathname, searchParams } = new URL(url, 'http://127.0.0.1');
    const key = decodeURIComponent(pathname).replace('/bucket/', '');
    if (method === 'PUT') objects[key] = body;
    if (!searchParams.has('list-type')) return method === 'GET' ? objects[key] : '';
    const contents = Object.keys(objects).map((name) => `<Contents><Key>${name}</Key></Contents>`);
    return `<ListBucketResult>${contents.join('')}</ListBucketResult>`;
  };
  const server = createServer(async (request, response) => {
    const body = await text(request);
    const form = new URLSearchParams(request.method === 'POST' ? body : '');
    const action = form.get('Action');
    calls.push(action ?? `${request.method} ${request.url.split('?')[0]}`);
    if (!action) return response.end(bucket(request, body));
    if (action === 'CreateChangeSet' && applied.length === updates) {
      return response
        .writeHead(400)
        .end(
          '<ErrorResponse><Error><Code>Stop</Code><Message>The stand-in ends here</Message></Error></ErrorResponse>',
        );
    }
    if (action === 'CreateChangeSet') proposed = JSON.parse(objects[form.get('TemplateURL').split('/bucket/')[1]]);
    if (action === 'ExecuteChangeSet') applied.push(proposed.Resources);
    response.end(
      `<${action}Response><${action}Result>${results()[action] ?? ''}</${action}Result></${action}Response>`,
    );
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  onTestFinished(() => server.close().closeAllConnections());
  const env = {
    AWS_ENDPOINT_URL: `http://127.0.0.1:${server.address().port}`,
    AWS_ACCESS_KEY_ID: 'local',
    AWS_SECRET_ACCESS_KEY: 'local',
    SLS_AWS_MONITORING_FREQUENCY: '10',
  };
  return { calls, applied, env };
}
