# Topics come from the pipelines, and each stage's cluster from config/STAGE.properties.
# A deploy lists the placeholders, such as these subnets, that are still to be filled in.
service: tidemark
configValidationMode: error
plugins:
  - ./dist/infra/serverless/plugin.js

params:
  dev:
    vpc:
      subnetIds: [subnet-00000000000000001]
      securityGroupIds: [sg-00000000000000001]
    memory: 256
    logDays: 7
    protect: false
    mapping: { batchSize: 100, window: 0 }
    alarms: false
  staging:
    vpc: { subnetIds: [subnet-00000000000000002, subnet-00000000000000003], securityGroupIds: [sg-00000000000000002] }
    memory: 512
    logDays: 30
    protect: false
    mapping: { batchSize: 1000, window: 1 }
    alarms: { lag: 100000 }
  prod:
    vpc:
      subnetIds: [subnet-00000000000000004, subnet-00000000000000005]
      securityGroupIds: [sg-00000000000000003]
    memory: 1024
    logDays: 365
    protect: true
    # For provisioned pollers, which cost money when idle, add: pollers: { min: 1, max: 10 }, partialResponses: true
    mapping: { batchSize: 5000, window: 1 }
    alarms: { lag: 20000, notify: "arn:aws:sns:us-east-1:000000000000:replace-me" }

provider:
  name: aws
  region: us-east-1
  runtime: nodejs24.x
  architecture: arm64
  timeout: 60
  versionFunctions: false
  memorySize: ${param:memory}
  logRetentionInDays: ${param:logDays}
  deletionProtection: ${param:protect}
  vpc: ${param:vpc}

tidemark:
  mapping: ${param:mapping}
  alarms: ${param:alarms}
  tables:
    protect: ${param:protect}

functions:
  uptime:
    pipeline: handlers/uptime.ts
  fleet:
    pipeline: handlers/fleet.ts
  mirror:
    pipeline: handlers/mirror.ts
