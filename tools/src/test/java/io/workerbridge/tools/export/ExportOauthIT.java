package io.workerbridge.tools.export;

import static java.nio.charset.StandardCharsets.UTF_8;
import static org.assertj.core.api.Assertions.assertThat;
import static org.awaitility.Awaitility.await;

import com.fasterxml.jackson.annotation.JsonValue;
import com.fasterxml.jackson.databind.ObjectMapper;
import com.sun.net.httpserver.HttpServer;
import io.workerbridge.tools.testing.Broker;
import io.workerbridge.tools.testing.Cli;
import io.workerbridge.tools.testing.Ports;
import java.net.InetAddress;
import java.net.InetSocketAddress;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.List;
import java.util.Map;
import java.util.concurrent.atomic.AtomicReference;
import java.util.stream.Stream;
import org.jose4j.jwk.JsonWebKeySet;
import org.jose4j.jwk.RsaJsonWebKey;
import org.jose4j.jwk.RsaJwkGenerator;
import org.jose4j.jws.JsonWebSignature;
import org.jose4j.jwt.JwtClaims;
import org.junit.jupiter.api.Tag;
import org.junit.jupiter.api.Test;

@Tag("long")
class ExportOauthIT extends Cli {
    private static final String OAUTH = "org.apache.kafka.common.security.oauthbearer.";

    @Test
    void theMissingJarsAreNamedAndAFollowerWaitsForTheTokenServer() throws Exception {
        RsaJsonWebKey key = RsaJwkGenerator.generateJwk(2048);
        key.setKeyId("key");
        Path home = Files.createDirectory(directory.resolve("broker"));
        Path keys = Files.writeString(home.resolve("keys.json"), new JsonWebKeySet(key).toJson());
        String listener = "listener.name.sasl_ssl.oauthbearer.sasl.";
        Broker broker = closing(new Broker(
                home,
                "sasl.enabled.mechanisms=OAUTHBEARER",
                listener + "jaas.config=" + OAUTH + "OAuthBearerLoginModule required;",
                listener + "server.callback.handler.class=" + OAUTH + "OAuthBearerValidatorCallbackHandler",
                "sasl.oauthbearer.jwks.endpoint.url=" + keys.toUri(),
                "sasl.oauthbearer.expected.issuer=test",
                "sasl.oauthbearer.expected.audience=kafka"));
        broker.newTopic("results", 1, Map.of());
        store(Stream.of(output(1, new byte[1])));
        int port = Ports.reserve();
        String url = "http://127.0.0.1:" + port + "/token";
        environment.merge("JAVA_OPTS", " -Dorg.apache.kafka.sasl.oauthbearer.allowed.urls=" + url, String::concat);
        Files.writeString(directory.resolve("oauth"), broker.clientProperties("") + """
                sasl.mechanism=OAUTHBEARER
                sasl.jaas.config=%1$sOAuthBearerLoginModule required clientId="export" clientSecret="hidden";
                sasl.login.callback.handler.class=%1$sOAuthBearerLoginCallbackHandler
                sasl.oauthbearer.token.endpoint.url=%2$s
                sasl.login.retry.backoff.max.ms=200
                """.formatted(OAUTH, url));
        List<Object> command = new ArrayList<>(List.of(
                "export",
                "--follow",
                "--kafka",
                broker.secureAddress(),
                "--topic",
                "results",
                "--kafka-config",
                "oauth"));

        assertThat(run(command.toArray()).complaint(1)).contains("jose4j", "jackson-databind", "--kafka-jar");
        for (Class<?> type : List.of(JwtClaims.class, ObjectMapper.class, JsonValue.class)) {
            command.addAll(List.of(
                    "--kafka-jar",
                    Path.of(type.getProtectionDomain()
                            .getCodeSource()
                            .getLocation()
                            .toURI())));
        }
        Running follower = start(command.toArray());
        await().until(() ->
                follower.log().contains("trying again") || !follower.process().isAlive());
        assertThat(follower.log()).contains("trying again: cannot get a token").doesNotContain("hidden");

        AtomicReference<String> token = new AtomicReference<>(token(key));
        HttpServer tokens = HttpServer.create(new InetSocketAddress(InetAddress.getLoopbackAddress(), port), 0);
        tokens.createContext("/token", exchange -> {
            byte[] body = (token.get() == null
                            ? "{\"error\":\"invalid_client\"}"
                            : "{\"access_token\":\"" + token + "\"}")
                    .getBytes(UTF_8);
            exchange.sendResponseHeaders(token.get() == null ? 401 : 200, body.length);
            exchange.getResponseBody().write(body);
            exchange.close();
        });
        tokens.start();
        closing(() -> tokens.stop(0));
        await().until(() -> broker.read("results").size() == 1);
        follower.stop().ok();

        token.set(null);
        assertThat(run(command.toArray()).complaint(1)).contains("the token server refused", "401");
    }

    private static String token(RsaJsonWebKey key) throws Exception {
        JwtClaims claims = new JwtClaims();
        claims.setIssuer("test");
        claims.setAudience("kafka");
        claims.setSubject("export");
        claims.setIssuedAtToNow();
        claims.setExpirationTimeMinutesInTheFuture(60);
        JsonWebSignature signature = new JsonWebSignature();
        signature.setPayload(claims.toJson());
        signature.setKey(key.getPrivateKey());
        signature.setKeyIdHeaderValue(key.getKeyId());
        signature.setAlgorithmHeaderValue("RS256");
        return signature.getCompactSerialization();
    }
}
