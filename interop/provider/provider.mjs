// An OpenID provider for the tests. Each start makes a new key, as a rotation does. Usage: node provider.mjs PORT
import { generateKeyPairSync, randomUUID } from "node:crypto";
import Provider from "oidc-provider";

const port = Number(process.argv[2]);
const key = generateKeyPairSync("rsa", { modulusLength: 2048 }).privateKey.export({ format: "jwk" });

const provider = new Provider(`http://127.0.0.1:${port}`, {
  jwks: { keys: [{ ...key, kid: randomUUID() }] },
  cookies: { keys: [randomUUID()] },
  clients: [
    { client_id: "gate", client_secret: "gate: s3cret+%", grant_types: [], response_types: [], redirect_uris: [] },
    {
      client_id: "web",
      client_secret: "web",
      grant_types: ["client_credentials", "authorization_code", "refresh_token"],
      redirect_uris: ["http://127.0.0.1/back"],
    },
  ],
  pkce: { required: () => false },
  issueRefreshToken: () => true,
  extraTokenClaims: () => ({ roles: ["ROLE_USER"] }),
  features: {
    clientCredentials: { enabled: true },
    introspection: { enabled: true },
    revocation: { enabled: true },
    resourceIndicators: {
      // A resource is urn:AUDIENCE:FORMAT, as in urn:api:jwt or urn:api:opaque, or a URL, which is its own audience.
      getResourceServerInfo: (context, resource) => {
        const [, audience, accessTokenFormat] = resource.startsWith("urn:") ? resource.split(":") : ["", resource, "jwt"];
        return { scope: "read", audience, accessTokenFormat };
      },
    },
  },
});
provider.listen(port, "127.0.0.1");
