package io.workerbridge.tools.export;

import static java.nio.file.StandardOpenOption.APPEND;
import static org.assertj.core.api.Assertions.assertThat;
import static org.awaitility.Awaitility.await;

import io.workerbridge.journal.reader.JournalReader;
import io.workerbridge.tools.testing.Broker;
import io.workerbridge.tools.testing.Cli;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.List;
import java.util.Map;
import java.util.UUID;
import java.util.stream.Stream;
import org.apache.kafka.clients.admin.Admin;
import org.apache.kafka.clients.admin.TransactionState;
import org.apache.kafka.common.acl.AccessControlEntry;
import org.apache.kafka.common.acl.AclBinding;
import org.apache.kafka.common.acl.AclOperation;
import org.apache.kafka.common.acl.AclPermissionType;
import org.apache.kafka.common.resource.PatternType;
import org.apache.kafka.common.resource.ResourcePattern;
import org.apache.kafka.common.resource.ResourceType;
import org.assertj.core.api.InstanceOfAssertFactories;
import org.junit.jupiter.api.AfterAll;
import org.junit.jupiter.api.BeforeAll;
import org.junit.jupiter.api.BeforeEach;
import org.junit.jupiter.api.Tag;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.EnumSource;

/** The permissions that the manual lists are enough, and each one's absence is named. */
@Tag("long")
class ExportAccessIT extends Cli {
    private static Broker broker;
    private String topic;
    private String id;

    enum Permission {
        READ_TOPIC(ResourceType.TOPIC, AclOperation.READ),
        WRITE_TOPIC(ResourceType.TOPIC, AclOperation.WRITE),
        READ_GROUP(ResourceType.GROUP, AclOperation.READ),
        WRITE_TRANSACTIONS(ResourceType.TRANSACTIONAL_ID, AclOperation.WRITE);

        final ResourceType resource;
        final AclOperation operation;

        Permission(ResourceType resource, AclOperation operation) {
            this.resource = resource;
            this.operation = operation;
        }
    }

    @BeforeAll
    static void startBroker(@TempDir Path home) throws Exception {
        broker = new Broker(
                home,
                "authorizer.class.name=org.apache.kafka.metadata.authorizer.StandardAuthorizer",
                "super.users=User:ANONYMOUS");
    }

    @AfterAll
    static void stopBroker() {
        broker.close();
    }

    @BeforeEach
    void grantAll() throws Exception {
        topic = broker.newTopic("t" + UUID.randomUUID(), 1, Map.of());
        storeOne();
        try (JournalReader reader = JournalReader.open(journal())) {
            id = "workerbridge-0x%016x-%s".formatted(reader.identity().id(), topic);
        }
        Files.writeString(directory.resolve("client.properties"), broker.clientProperties(Broker.PASSWORD));
        for (Permission permission : Permission.values()) {
            set(permission, true);
        }
    }

    @ParameterizedTest
    @EnumSource
    void aMissingPermissionEndsAFollowerAndNothingIsSkipped(Permission permission) throws Exception {
        set(permission, false);
        assertDenied(export("--follow"));

        set(permission, true);
        export().finish().ok();
        assertThat(broker.read(topic)).hasSize(1);
    }

    @Test
    void anExportThatIsDeniedMidwayDoesNotHoldUpConsumers() throws Exception {
        Files.writeString(directory.resolve("client.properties"), "transaction.timeout.ms=600000\n", APPEND);
        Running follower = export("--follow");
        await().until(() -> broker.read(topic).size() == 1);
        set(Permission.READ_GROUP, false);
        storeOne();
        assertDenied(follower);

        try (Admin admin = broker.admin()) {
            assertThat(admin.describeTransactions(List.of(id))
                            .description(id)
                            .get()
                            .state())
                    .isNotEqualTo(TransactionState.ONGOING);
        }
    }

    private void assertDenied(Running follower) {
        await().until(() -> !follower.process().isAlive() || follower.log().contains("authorization failed"));
        assertThat(follower.log().lines())
                .last(InstanceOfAssertFactories.STRING)
                .contains("denied access", "read and write the topic '" + topic + "'", "read the group " + id)
                .doesNotContain(".;");
        assertThat(follower.finish().status()).isEqualTo(1);
    }

    private void set(Permission permission, boolean isGranted) throws Exception {
        AclBinding binding = new AclBinding(
                new ResourcePattern(
                        permission.resource,
                        permission.resource == ResourceType.TOPIC ? topic : id,
                        PatternType.LITERAL),
                new AccessControlEntry("User:export", "*", permission.operation, AclPermissionType.ALLOW));
        try (Admin admin = broker.admin()) {
            (isGranted
                            ? admin.createAcls(List.of(binding)).all()
                            : admin.deleteAcls(List.of(binding.toFilter())).all())
                    .get();
            await().until(() ->
                    admin.describeAcls(binding.toFilter()).values().get().isEmpty() != isGranted);
        }
    }

    private void storeOne() {
        store(Stream.of(output(1, new byte[1])));
    }

    private Running export(String... options) {
        Stream<String> always = Stream.of(
                "export", "--kafka", broker.secureAddress(), "--topic", topic, "--kafka-config", "client.properties");
        return start(Stream.concat(always, Stream.of(options)).toArray());
    }
}
