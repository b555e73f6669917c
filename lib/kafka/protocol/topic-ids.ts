// Metadata version 10, which kafkajs lacks. It is the first to give each topic's id, and came with Kafka 2.8.
import Decoder from 'kafkajs/src/protocol/decoder.js';
import Encoder from 'kafkajs/src/protocol/encoder.js';
import type { Exchange } from './requests.ts';

export const TOPIC_IDS_API = { apiKey: 3, apiVersion: 10, apiName: 'Metadata' };

const NO_ID = Buffer.alloc(16);
const NO_TAGS = 0;

export function topicIdsRequest(topics: readonly string[]): Exchange<Map<string, Buffer>> {
  const encode = async () => {
    const encoder = new Encoder().writeInt8(NO_TAGS).writeUVarInt(topics.length + 1);
    for (const topic of topics) encoder.writeBuffer(NO_ID).writeUVarIntString(topic).writeInt8(NO_TAGS);
    // Create no topics, and list neither the cluster's nor the topics' permissions.
    return encoder.writeInt8(0).writeInt8(0).writeInt8(0).writeInt8(NO_TAGS);
  };
  return { request: { ...TOPIC_IDS_API, encode }, decode: async (payload) => readIds(new Decoder(payload)) };
}

function readIds(decoder: Decoder): Map<string, Buffer> {
  const ids = new Map<string, Buffer>();
  const skip = (bytes: number) => decoder.readBytes(bytes);
  const list = (readItem: () => void) =>
    decoder.readUVarIntArray(() => {
      readItem();
      decoder.readTaggedFields();
    });

  decoder.readTaggedFields();
  skip(4); // throttle time
  list(() => {
    skip(4); // broker
    decoder.readUVarIntString(); // host
    skip(4); // port
    decoder.readUVarIntString(); // rack
  });
  decoder.readUVarIntString(); // cluster
  skip(4); // controller
  list(() => {
    const [errorCode, topic, id] = [decoder.readInt16(), decoder.readUVarIntString(), decoder.readBytes(16)];
    if (errorCode === 0 && topic && id && !id.equals(NO_ID)) ids.set(topic, id);
    skip(1); // is internal
    list(() => {
      skip(14); // error, partition, leader and epoch
      for (const _ of ['replicas', 'in sync', 'offline']) decoder.readUVarIntArray(() => skip(4));
    });
    skip(4); // permissions
  });
  return ids;
}
