package io.workerbridge.tools.dist;

import static org.assertj.core.api.Assertions.assertThat;

import io.fabric8.kubernetes.api.model.Container;
import io.fabric8.kubernetes.api.model.EnvVar;
import io.fabric8.kubernetes.api.model.HasMetadata;
import io.fabric8.kubernetes.api.model.PodSpec;
import io.fabric8.kubernetes.api.model.Probe;
import io.fabric8.kubernetes.api.model.apps.Deployment;
import io.fabric8.kubernetes.api.model.apps.StatefulSet;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.Map;
import java.util.stream.Collectors;
import org.yaml.snakeyaml.LoaderOptions;
import org.yaml.snakeyaml.Yaml;
import tools.jackson.databind.DeserializationFeature;
import tools.jackson.databind.MapperFeature;
import tools.jackson.databind.ObjectMapper;
import tools.jackson.databind.cfg.CoercionAction;
import tools.jackson.databind.cfg.CoercionInputShape;
import tools.jackson.databind.cfg.MapperConfig;
import tools.jackson.databind.introspect.Annotated;
import tools.jackson.databind.introspect.JacksonAnnotationIntrospector;
import tools.jackson.databind.json.JsonMapper;
import tools.jackson.databind.type.LogicalType;

/** Reads the shipped manifests into the Kubernetes API's models, and refuses any field that those do not have. */
final class Manifests {
    static final Path ROOT = Path.of("src/dist/kubernetes");

    private static final ObjectMapper STRICT = JsonMapper.builder()
            .annotationIntrospector(new JacksonAnnotationIntrospector() {
                /** The models would otherwise keep unknown fields in a map. */
                @Override
                public Boolean hasAnySetter(MapperConfig<?> config, Annotated member) {
                    return false;
                }
            })
            .enable(DeserializationFeature.FAIL_ON_UNKNOWN_PROPERTIES)
            .disable(MapperFeature.ALLOW_COERCION_OF_SCALARS)
            .withCoercionConfig(
                    LogicalType.Textual,
                    text -> text.setCoercion(CoercionInputShape.Integer, CoercionAction.Fail)
                            .setCoercion(CoercionInputShape.Boolean, CoercionAction.Fail))
            .build();

    private Manifests() {}

    static <T extends HasMetadata> T read(String file, Class<T> type) throws IOException {
        return parse(Files.readString(ROOT.resolve(file)), type);
    }

    static <T extends HasMetadata> T parse(String yaml, Class<T> type) {
        T resource = STRICT.readValue(STRICT.writeValueAsString(tree(yaml)), type);
        assertThat(resource.getKind()).isEqualTo(HasMetadata.getKind(type));
        assertThat(resource.getApiVersion()).isEqualTo(HasMetadata.getApiVersion(type));
        return resource;
    }

    static Map<String, Object> tree(String yaml) {
        LoaderOptions options = new LoaderOptions();
        options.setAllowDuplicateKeys(false);
        return new Yaml(options).load(yaml);
    }

    static PodSpec workerPod() throws IOException {
        return read("workers/statefulset.yaml", StatefulSet.class)
                .getSpec()
                .getTemplate()
                .getSpec();
    }

    static Container exporter() throws IOException {
        return read("workers-with-export/exporter.yaml", StatefulSet.class)
                .getSpec()
                .getTemplate()
                .getSpec()
                .getContainers()
                .get(0);
    }

    static PodSpec controllerPod() throws IOException {
        return read("controller/deployment.yaml", Deployment.class)
                .getSpec()
                .getTemplate()
                .getSpec();
    }

    /** The pod of the one StatefulSet or Job in what kustomize has rendered. */
    static PodSpec renderedPod(Path file) throws IOException {
        for (String yaml : Files.readString(file).split("(?m)^---$")) {
            if (yaml.contains("\nkind: StatefulSet\n")) {
                return parse(yaml, StatefulSet.class).getSpec().getTemplate().getSpec();
            } else if (yaml.contains("\nkind: Job\n")) {
                return STRICT.convertValue(STRICT.valueToTree(tree(yaml)).at("/spec/template/spec"), PodSpec.class);
            }
        }
        throw new AssertionError(file + " has no pod");
    }

    static Map<String, String> variables(Container container) {
        return container.getEnv().stream().collect(Collectors.toMap(EnvVar::getName, EnvVar::getValue));
    }

    static String url(Container container, Probe probe) {
        int port = container.getPorts().stream()
                .filter(each ->
                        each.getName().equals(probe.getHttpGet().getPort().getStrVal()))
                .findFirst()
                .orElseThrow()
                .getContainerPort();
        return "http://127.0.0.1:" + port + probe.getHttpGet().getPath();
    }
}
