/**
 * An OpenID Connect provider on loopback, from the oidc-provider package. It prints its issuer, and then a line for
 * each grant. The scope chooses what is odd about a token: "brief" expires soon, and "other" is for another audience.
 */
import { generateKeyPairSync } from "node:crypto";
import { once } from "node:events";
import { createServer } from "node:http";
import Provider, { errors } from "oidc-provider";

const RESOURCE = "urn:qdrant-flight";
const server = createServer();
await once(server.listen(0, "127.0.0.1"), "listening");
const issuer = `http://127.0.0.1:${server.address().port}`;

function resourceServer(scope = "") {
  return {
    scope: "load brief other",
    audience: scope.includes("other") ? "elsewhere" : "qdrant-flight",
    accessTokenTTL: scope.includes("brief") ? 2 : 600,
    accessTokenFormat: "jwt",
  };
}

const grants = ["client_credentials", "password", "refresh_token"];
const provider = new Provider(issuer, {
  jwks: { keys: [generateKeyPairSync("rsa", { modulusLength: 2048 }).privateKey.export({ format: "jwk" })] },
  clients: [
    { client_id: "jobs", client_secret: "the client's secret+/", grant_types: grants, response_types: [] },
  ],
  findAccount: (_, accountId) => ({ accountId, claims: () => ({ sub: accountId }) }),
  rotateRefreshToken: true,
  features: {
    devInteractions: { enabled: false },
    clientCredentials: { enabled: true },
    resourceIndicators: {
      enabled: true,
      defaultResource: () => RESOURCE,
      useGrantedResource: () => true,
      getResourceServerInfo: ({ oidc }) => resourceServer(oidc.params.scope),
    },
  },
});

// The package leaves this grant to its users.
provider.registerGrantType(
  "password",
  async (context) => {
    const { client, params } = context.oidc;
    if (params.password !== "the user's password") throw new errors.InvalidGrant();
    const { username: accountId, scope } = params;
    const grant = new provider.Grant({ clientId: client.clientId, accountId });
    grant.addResourceScope(RESOURCE, scope);
    const common = { client, accountId, scope, grantId: await grant.save(), gty: "password" };
    const access = new provider.AccessToken({
      ...common,
      resourceServer: new provider.ResourceServer(RESOURCE, resourceServer(scope)),
    });
    context.body = {
      access_token: await access.save(),
      refresh_token: await new provider.RefreshToken({ ...common, resource: RESOURCE }).save(),
      expires_in: access.expiration,
      token_type: "Bearer",
    };
  },
  ["username", "password", "scope"],
);
provider.on("grant.success", ({ oidc }) => console.log(`grant ${oidc.params.grant_type}`));
server.on("request", provider.callback());
console.log(`issuer ${issuer}`);
