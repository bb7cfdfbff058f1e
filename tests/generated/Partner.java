import com.fasterxml.jackson.databind.ObjectMapper;
import java.net.URI;
import java.net.http.HttpClient;
import java.net.http.HttpRequest;
import java.net.http.HttpResponse;
import java.security.KeyFactory;
import java.security.Signature;
import java.security.spec.PKCS8EncodedKeySpec;
import java.time.Instant;
import java.time.OffsetDateTime;
import java.util.Base64;
import java.util.List;
import java.util.Map;
import java.util.UUID;
import org.openapitools.client.ApiClient;
import org.openapitools.client.ApiException;
import org.openapitools.client.api.ConsentApiOntvangerApi;
import org.openapitools.client.api.ConsentApiVerzenderApi;
import org.openapitools.client.model.*;

/** A partner on the generated Java client. It takes one step, and prints what the client made of the answer. */
public class Partner {
  private static final String URL = System.getenv("STACK_URL");
  private static final ApiClient CLIENT = new ApiClient();
  private static final ObjectMapper JSON = CLIENT.getObjectMapper();
  private static final SchoolReference SCHOOL = new SchoolReference().organisationMasterIdentifier("104A158");

  public static void main(String[] words) throws Exception {
    String token = token();
    CLIENT.updateBaseUri(URL + "/v0");
    CLIENT.setRequestInterceptor(request -> request.header("Authorization", "Bearer " + token));
    Object outcome;
    try {
      outcome = step(words);
    } catch (ApiException refusal) {
      StatusResponse said = JSON.readValue(refusal.getResponseBody(), StatusResponse.class);
      outcome = Map.of("http", refusal.getCode(), "status", said.getStatus());
    }
    System.out.println(JSON.writeValueAsString(outcome));
  }

  private static Object step(String[] words) throws ApiException {
    var provider = new ConsentApiVerzenderApi(CLIENT);
    var consumer = new ConsentApiOntvangerApi(CLIENT);
    return switch (words[0]) {
      case "request" -> provider.putConsentRequestWithHttpInfo(new ConsentRequest()
          .consumerReferenceId(words[1]).school(SCHOOL).api(ConsentRequest.ApiEnum.STUDENTS_API)
          .scopes(List.of(ConsentRequest.ScopesEnum.STUDENT_BASIC))
          .consumerStatus(ConsentRequest.ConsumerStatusEnum.ACCEPTED)).getStatusCode();
      case "notify" -> consumer.putConsentNotificationWithHttpInfo(new ConsentNotification()
          .providerReferenceId(words[1]).school(SCHOOL).api(ConsentNotification.ApiEnum.RESULTS_API)
          .scopes(List.of(ConsentNotification.ScopesEnum.RESULT))
          .providerStatus(ConsentNotification.ProviderStatusEnum.ACCEPTED)).getStatusCode();
      case "revoke" -> provider.putConsentRevokeWithHttpInfo(new ConsentRevoke()
          .providerReferenceId(words[1]).consumerReferenceId(words[2]).school(SCHOOL)
          .api(ConsentRevoke.ApiEnum.fromValue(words[3]))
          .scopes(List.of(ConsentRevoke.ScopesEnum.fromValue(words[4])))).getStatusCode();
      case "poll" -> provider.getConsentStatuses(null, OffsetDateTime.parse(words[1]));
      case "confirmations" -> consumer.getConsentConfirmations(null, OffsetDateTime.parse(words[1]));
      case "school" -> provider.getConsentStatusesBySchool("104A158", null, null, words[1], null, null, null);
      default -> throw new IllegalArgumentException(words[0]);
    };
  }

  /** The generator leaves OAuth to its user: this is private_key_jwt with the JDK alone. */
  private static String token() throws Exception {
    String endpoint = URL + "/oauth2/token";
    var encoder = Base64.getUrlEncoder().withoutPadding();
    var claims = Map.of("iss", "partner", "sub", "partner", "aud", List.of(endpoint),
        "jti", UUID.randomUUID().toString(), "exp", Instant.now().getEpochSecond() + 300);
    String message = encoder.encodeToString(JSON.writeValueAsBytes(Map.of("alg", "RS256")))
        + "." + encoder.encodeToString(JSON.writeValueAsBytes(claims));
    byte[] key = Base64.getMimeDecoder().decode(System.getenv("PARTNER_KEY").replaceAll("-----.*-----", ""));
    Signature signature = Signature.getInstance("SHA256withRSA");
    signature.initSign(KeyFactory.getInstance("RSA").generatePrivate(new PKCS8EncodedKeySpec(key)));
    signature.update(message.getBytes());
    String form = "grant_type=client_credentials&scope=eduv.consent"
        + "&client_assertion_type=urn:ietf:params:oauth:client-assertion-type:jwt-bearer"
        + "&client_assertion=" + message + "." + encoder.encodeToString(signature.sign());
    var request = HttpRequest.newBuilder(URI.create(endpoint))
        .header("Content-Type", "application/x-www-form-urlencoded")
        .POST(HttpRequest.BodyPublishers.ofString(form));
    String answer = HttpClient.newHttpClient().send(request.build(), HttpResponse.BodyHandlers.ofString()).body();
    return JSON.readTree(answer).required("access_token").asText();
  }
}
