import { messageOf } from '../base/errors.js';
import { KafkaError } from './errors.js';
import { ConnectionError } from './faults.js';
import { renewing, type TokenSource } from './oauth.js';
import type { KafkaSettings } from './settings.js';

const REGION_IN_HOST = /\.kafka(?:-serverless)?\.([a-z\d-]+)\.amazonaws\.com\b/i;

/** Tokens for Amazon MSK's IAM login, signed with the credentials that AWS's libraries find by their usual search. */
export function mskTokens({ kafkaAwsRegion, brokers }: KafkaSettings): TokenSource {
  const { AWS_REGION, AWS_DEFAULT_REGION } = process.env;
  const region = kafkaAwsRegion || REGION_IN_HOST.exec(brokers.join())?.[1] || AWS_REGION || AWS_DEFAULT_REGION;
  if (!region) throw new KafkaError('fatal', '--kafka-sasl=aws-msk-iam needs --kafka-aws-region or AWS_REGION');
  let hasSigned = false;
  return renewing(async () => {
    try {
      const { generateAuthToken } = await import('aws-msk-iam-sasl-signer-js');
      const { token, expiryTime } = await generateAuthToken({ region });
      hasSigned = true;
      return { value: token, expiresAt: expiryTime };
    } catch (error) {
      const reason = `cannot sign a token for Amazon MSK: ${messageOf(error).replace(/\s+/g, ' ')}`;
      // Credentials that were there before come from a service, which may be away for a while.
      throw hasSigned ? new ConnectionError(reason) : new KafkaError('fatal', reason);
    }
  });
}
