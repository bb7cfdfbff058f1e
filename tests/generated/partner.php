<?php
// A partner on the generated PHP client. It takes one step, and prints what the client made of the answer.
declare(strict_types=1);

use OpenAPI\Client\{Api, ApiException, Configuration, Model, ObjectSerializer};

require 'GuzzleHttp/autoload.php';
spl_autoload_register(function (string $class): void {
    if (str_starts_with($class, 'OpenAPI\\Client\\')) {
        require getenv('CLIENT_DIR') . '/lib/' . strtr(substr($class, strlen('OpenAPI\\Client\\')), '\\', '/') . '.php';
    }
});

/** The generator leaves OAuth to its user: this is private_key_jwt with PHP's OpenSSL. */
function token(string $endpoint): string
{
    $encode = fn (string $bytes): string => rtrim(strtr(base64_encode($bytes), '+/', '-_'), '=');
    $claims = ['iss' => 'partner', 'sub' => 'partner', 'aud' => $endpoint, 'jti' => uniqid(), 'exp' => time() + 300];
    $message = $encode(json_encode(['alg' => 'RS256'])) . '.' . $encode(json_encode($claims));
    openssl_sign($message, $signature, getenv('PARTNER_KEY'), OPENSSL_ALGO_SHA256);
    $answer = (new GuzzleHttp\Client())->post($endpoint, ['form_params' => [
        'grant_type' => 'client_credentials',
        'scope' => 'eduv.consent',
        'client_assertion_type' => 'urn:ietf:params:oauth:client-assertion-type:jwt-bearer',
        'client_assertion' => $message . '.' . $encode($signature),
    ]]);
    return json_decode((string) $answer->getBody())->access_token;
}

/** The generated methods ask for a DateTime, but fail on one in a query. So their users pass its text. */
function moment(string $text): string
{
    return (new DateTime($text))->format(DateTime::ATOM);
}

/** @param string[] $words */
function step(Configuration $configuration, array $words): mixed
{
    $provider = new Api\ConsentAPIVerzenderApi(null, $configuration);
    $consumer = new Api\ConsentAPIOntvangerApi(null, $configuration);
    $school = new Model\SchoolReference(['organisation_master_identifier' => '104A158']);
    return match ($words[0]) {
        'request' => $provider->putConsentRequestWithHttpInfo(new Model\ConsentRequest([
            'consumer_reference_id' => $words[1], 'school' => $school, 'api' => 'students-api',
            'scopes' => ['student.basic'], 'consumer_status' => 'accepted',
        ]))[1],
        'notify' => $consumer->putConsentNotificationWithHttpInfo(new Model\ConsentNotification([
            'provider_reference_id' => $words[1], 'school' => $school, 'api' => 'results-api',
            'scopes' => ['result'], 'provider_status' => 'accepted',
        ]))[1],
        'revoke' => $provider->putConsentRevokeWithHttpInfo(new Model\ConsentRevoke([
            'provider_reference_id' => $words[1], 'consumer_reference_id' => $words[2], 'school' => $school,
            'api' => $words[3], 'scopes' => [$words[4]],
        ]))[1],
        'poll' => $provider->getConsentStatuses(since: moment($words[1])),
        'confirmations' => $consumer->getConsentConfirmations(since: moment($words[1])),
        'school' => $provider->getConsentStatusesBySchool(org_master_id: '104A158', api: $words[1]),
    };
}

$url = getenv('STACK_URL');
$configuration = (new Configuration())->setHost("$url/v0")->setAccessToken(token("$url/oauth2/token"));
try {
    $outcome = step($configuration, array_slice($argv, 1));
} catch (ApiException $refusal) {
    $outcome = ['http' => $refusal->getCode(), 'status' => $refusal->getResponseObject()->getStatus()];
}
echo json_encode(ObjectSerializer::sanitizeForSerialization($outcome)), "\n";
