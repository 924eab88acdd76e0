import axios from 'axios';
import { Agent } from 'openssl-verify';

export function createAxios(context) {
  return axios.create({
    httpsAgent: new Agent({ context, keepAlive: true }),
    // Through a proxy, axios connects without the agent.
    proxy: false,
    beforeRedirect({ protocol }) {
      if (protocol !== 'https:') throw new Error(`Refused a redirect to ${protocol}`);
    },
  });
}
