// What Weir uses of the Kafka client library. The build bundles this file apart: see scripts/build-kafka-client.js.
export {
  type API,
  addPartitionsToTxnV1,
  ConfigResourceTypes,
  Connection,
  type ConnectionOptions,
  compressionsAlgorithms,
  createAPI,
  createTopicsV4,
  describeConfigsV2,
  endTxnV1,
  findCoordinatorV2,
  initProducerIdV1,
  listOffsetsV5,
  metadataV8,
  offsetCommitV7,
  ProtocolError,
  produceV7,
  type Reader,
  Writer,
} from '@platformatic/kafka';
export { recycleResponse } from './responses.ts';

// The library calls this, and Node 20 lacks it.
(Promise as { withResolvers?: unknown }).withResolvers ??= () => {
  const parts: Record<string, unknown> = {};
  parts.promise = new Promise((resolve, reject) => Object.assign(parts, { resolve, reject }));
  return parts;
};
