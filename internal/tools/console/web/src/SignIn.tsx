import type { JSX } from "preact";
import { useState } from "preact/hooks";
import type { Session } from "./api";
import { parsePasted, tradePassword, verify } from "./credentials";
import { type Credentials, messageOf } from "./gateway";
import { useLifetime } from "./resource";

/** The part of a session that is the same for every visitor. */
export type SignInWays = Pick<Session, "apiKeys" | "passwords" | "tokens" | "demo">;

const sources: Record<Session["tokens"][number], JSX.Element> = {
  command: (
    <>
      Whoever has the gateway's secret can make one: <code>iogate token -c iogate.yaml --sub NAME --role ROLE</code>
    </>
  ),
  provider: <>An access token of your identity provider works.</>,
  backend: (
    <>
      The backend's own token works. If it is no bearer token, paste its whole header, such as <code>Authorization: token …</code>
    </>
  ),
};

interface SignInProps {
  ways: SignInWays;
  notice?: string;
  onSignIn(credentials: Credentials): void;
  onSkip?(): void;
}

export function SignIn({ ways, notice, onSignIn, onSkip }: SignInProps): JSX.Element {
  const [error, setError] = useState("");
  const [isBusy, setBusy] = useState(false);
  const lifetime = useLifetime();

  async function attempt(get: () => Credentials | Promise<Credentials>): Promise<void> {
    setError("");
    setBusy(true);
    try {
      const credentials = await get();
      await verify(credentials);
      if (!lifetime.aborted) onSignIn(credentials);
    } catch (cause) {
      setError(messageOf(cause));
      setBusy(false);
    }
  }
  const submitting = (get: (field: (name: string) => string) => Credentials | Promise<Credentials>) => (event: SubmitEvent) => {
    event.preventDefault();
    const data = new FormData(event.target as HTMLFormElement);
    void attempt(() => get((name) => String(data.get(name))));
  };

  return (
    <section class="card sign-in" aria-labelledby="sign-in-title" aria-busy={isBusy}>
      {notice && (
        <p class="banner" role="status">
          {notice}
        </p>
      )}
      <h2 id="sign-in-title">Sign in</h2>
      {ways.demo && (
        <div class="row demo">
          {ways.demo.map(({ label, token }) => (
            <button key={label} type="button" class="primary" onClick={() => attempt(() => parsePasted(token, false))}>
              Sign in as {label}
            </button>
          ))}
        </div>
      )}
      <form class="row" onSubmit={submitting((field) => parsePasted(field("token"), ways.apiKeys))}>
        <label class="filter grow">
          <span>{ways.apiKeys ? "Token or API key" : "Token"}</span>
          <input name="token" type="password" autocomplete="off" required placeholder="Also Bearer … or NAME=…" />
        </label>
        <button type="submit" class={ways.demo ? "" : "primary"}>
          Use it
        </button>
      </form>
      {ways.tokens.map((source) => (
        <p key={source} class="hint">
          {sources[source]}
        </p>
      ))}
      {ways.passwords && (
        <form class="row" onSubmit={submitting((field) => tradePassword(field("user"), field("password")))}>
          <label class="filter grow">
            <span>User</span>
            <input name="user" autocomplete="username" required />
          </label>
          <label class="filter grow">
            <span>Password</span>
            <input name="password" type="password" autocomplete="current-password" required />
          </label>
          <button type="submit">Sign in</button>
        </form>
      )}
      {error && (
        <p class="banner bad" role="alert">
          {error}
        </p>
      )}
      <p class="hint">
        Credentials stay in this tab until you sign out or close it.{" "}
        {onSkip && (
          <button type="button" class="plain" onClick={onSkip}>
            Go on without signing in
          </button>
        )}
      </p>
    </section>
  );
}
