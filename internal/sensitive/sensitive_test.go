package sensitive_test

import (
	"strings"
	"testing"

	"github.com/iogate/iogate/internal/sensitive"
)

func TestNames(t *testing.T) {
	for want, paths := range map[sensitive.Class]string{
		sensitive.Secret: `password passwordHash password_digest hashed_password newPassword password2 PASSWORD api_key APIKey apikey
			X-Api-Key access_token token resetToken client_secret secret webhook.secret privateKeyPem recovery_codes pin cvv
			password.hash apiKey.key tokens.*.token passwords.* headers.Authorization authorization_header page.access_token
			ssh_private_key license_key Secret.data UpdateSecretRequest.value link.password`,
		sensitive.Personal: `email mail e-mail emails owner.email emailAddress email_addresses phone phone_number phones.*.number
			firstName last_name user.name User.full_name customerName users.*.name date_of_birth address.line1 postal_code
			CreateUserOption.full_name permissions.emailAddress iban card.number ssn last_login_ip`,
		sensitive.None: `id name key value has_password email_notifications token_count secretName nextPageToken page_token tokens
			pagination.token max_tokens secretKeyRef.key secret.key secret.name imagePullSecret public_key idempotency_key
			repository.full_name username user.userName address server.address ip errors.password license.key ssh_signing_key.key publishable_api_key runAsUserName token.data
			password_changed_at token_type emailVerified mapPin bypass * *.* -`,
	} {
		for path := range strings.FieldsSeq(paths) {
			if got := sensitive.OfField(strings.Split(path, ".")); got != want {
				t.Errorf("%s: got %q, want %q", path, got, want)
			}
		}
	}
	if got := sensitive.OfField(nil); got != sensitive.None {
		t.Errorf("an empty path: got %q, want none", got)
	}
}

const jwt = "eyJhbGciOiJIUzI1NiJ9.eyJzdWIiOiIxIn0.c2lnbmF0dXJl"

var ordinary = []string{
	"", "a", "Hello, world", "2024-01-02T03:04:05+01:00", "2024-01-02", "20240102030405", "1704164645000", "1704164645000008",
	"550e8400-e29b-41d4-a716-446655440000", "da39a3ee5e6b4b0d3255bfef95601890afd80709", "v1.22.3", "192.168.100.200",
	"https://example.com/a?b=c", "4242424242424241", "1234567812345670", "DE89370400440532013001", "978-3-16-148410-0",
}

func TestValues(t *testing.T) {
	for want, values := range map[sensitive.Class][]string{
		sensitive.Secret: {
			jwt, "Bearer " + jwt, "$2b$12$" + strings.Repeat("a", 53), "$argon2id$v=19$m=65536,t=3,p=4$c29tZXNhbHQ$aGFzaGhhc2g",
			"pbkdf2_sha256$600000$saltsalt$aGFzaGhhc2hoYXNo", "$P$B" + strings.Repeat("x", 30), "{SSHA}" + strings.Repeat("A", 32),
			"-----BEGIN OPENSSH PRIVATE KEY-----\nabc", "key:\n-----BEGIN PRIVATE KEY-----\nabc",
		},
		sensitive.Personal: {
			"ann@example.com", "a.b+c@mail.example.co.uk", "+14155550100", "+44 20 7946 0958", "+1 (415) 555-0100", "(415) 555-0100",
			"415-555-0100", "4242424242424242", "5555 5555 5555 4444", "378282246310005", "DE89370400440532013000", "GB82 WEST 1234 5698 7654 32",
		},
		sensitive.None: append([]string{
			"git@example.com:owner/repo.git", "git@example.com", "ssh://git@example.com/a.git", "react@18.2.0", "logo@2x.png", "@ann.lee",
			"write to ann@example.com", "+01:00", "+12345678.90", "eyJwYWdlIjoyfQ", "eyJwYWdlIjoyfQ.a.b", "$12.50 or $13.50, as you like it",
			"-----BEGIN PUBLIC KEY-----", "-----BEGIN CERTIFICATE-----", "------", "      ",
		}, ordinary...),
	} {
		for _, value := range values {
			if got := sensitive.OfValue(value); got != want {
				t.Errorf("%q: got %q, want %q", value, got, want)
			}
		}
	}
}

func TestOrdinaryValuesAllocateNothing(t *testing.T) {
	for _, value := range ordinary {
		if got := testing.AllocsPerRun(10, func() { sensitive.OfValue(value) }); got != 0 {
			t.Errorf("%q: got %v allocations, want none", value, got)
		}
	}
}

func TestEvidenceIsCombined(t *testing.T) {
	for _, c := range []struct {
		name       string
		kind       sensitive.Kind
		seen, want sensitive.Class
	}{
		{"password", sensitive.Other, sensitive.None, sensitive.None},
		{"token", sensitive.Number, sensitive.None, sensitive.None},
		{"pin", sensitive.Number, sensitive.None, sensitive.Secret},
		{"login", sensitive.Text, sensitive.OfFormat("email"), sensitive.Personal},
		{"email", sensitive.Text, sensitive.OfFormat("password"), sensitive.Secret},
		{"password", sensitive.Text, sensitive.Personal, sensitive.Secret},
		{"created", sensitive.Text, sensitive.OfFormat("date-time"), sensitive.None},
		{"nextPageToken", sensitive.Text, sensitive.OfValue(jwt), sensitive.None},
	} {
		if got := sensitive.Of([]string{c.name}, c.kind, c.seen); got != c.want {
			t.Errorf("%s of kind %d, seen as %q: got %q, want %q", c.name, c.kind, c.seen, got, c.want)
		}
	}
}
