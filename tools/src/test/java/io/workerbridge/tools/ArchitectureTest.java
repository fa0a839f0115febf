package io.workerbridge.tools;

import static com.tngtech.archunit.lang.syntax.ArchRuleDefinition.classes;
import static com.tngtech.archunit.lang.syntax.ArchRuleDefinition.noClasses;
import static com.tngtech.archunit.library.Architectures.layeredArchitecture;
import static com.tngtech.archunit.library.dependencies.SlicesRuleDefinition.slices;

import com.tngtech.archunit.core.domain.JavaClasses;
import com.tngtech.archunit.core.importer.ClassFileImporter;
import com.tngtech.archunit.core.importer.ImportOption;
import java.util.List;
import org.junit.jupiter.api.Test;

class ArchitectureTest {
    private static final JavaClasses CLASSES = new ClassFileImporter()
            .withImportOption(new ImportOption.DoNotIncludeTests())
            .importPackages("io.workerbridge");

    @Test
    void dependenciesPointOneWay() {
        layeredArchitecture()
                .consideringOnlyDependenciesInLayers()
                .layer("tools")
                .definedBy("io.workerbridge.tools..")
                .layer("server")
                .definedBy("io.workerbridge.server..")
                .layer("client")
                .definedBy("io.workerbridge.client")
                .layer("protocol")
                .definedBy("io.workerbridge.protocol")
                .layer("api")
                .definedBy("io.workerbridge.api")
                .layer("journal")
                .definedBy("io.workerbridge.journal..")
                .whereLayer("server")
                .mayOnlyAccessLayers("protocol", "api", "journal")
                .whereLayer("client")
                .mayOnlyAccessLayers("protocol", "api")
                .whereLayer("protocol")
                .mayOnlyAccessLayers("api")
                .whereLayer("journal")
                .mayNotAccessAnyLayer()
                .check(CLASSES);
    }

    @Test
    void theApiNeedsOnlyTheJdk() {
        classes()
                .that()
                .resideInAPackage("io.workerbridge.api")
                .should()
                .onlyDependOnClassesThat()
                .resideInAnyPackage("io.workerbridge.api", "java..", "org.jspecify..")
                .check(CLASSES);
    }

    @Test
    void onlyTheRunningJournalKnowsChronicle() {
        noClasses()
                .that()
                .resideOutsideOfPackage("io.workerbridge.journal.running")
                .should()
                .dependOnClassesThat()
                .resideInAPackage("net.openhft..")
                .check(CLASSES);
    }

    @Test
    void noPackagesDependOnEachOther() {
        slices().matching("io.workerbridge.(**)").should().beFreeOfCycles().check(CLASSES);
    }

    @Test
    void onlyTheOnnxWorkerKnowsOnnxRuntime() {
        noClasses()
                .that()
                .resideOutsideOfPackage("io.workerbridge.tools.worker.onnx")
                .should()
                .dependOnClassesThat()
                .resideInAPackage("ai.onnxruntime..")
                .check(CLASSES);
    }

    @Test
    void onlyTheExportKnowsKafka() {
        noClasses()
                .that()
                .resideOutsideOfPackage("io.workerbridge.tools.export")
                .should()
                .dependOnClassesThat()
                .resideInAPackage("org.apache.kafka..")
                .check(CLASSES);
    }

    @Test
    void nothingElseReachesIntoACommandsPackage() {
        for (String command : List.of("serve", "relay", "inspect", "export", "send", "model", "demo", "bench")) {
            String own = "io.workerbridge.tools." + command + "..";
            noClasses()
                    .that()
                    .resideOutsideOfPackage(own)
                    .should()
                    .dependOnClassesThat()
                    .resideInAPackage(own)
                    .check(CLASSES);
        }
    }

    @Test
    void nothingAsksForAGarbageCollection() {
        noClasses().should().callMethod(System.class, "gc").check(CLASSES);
    }

    @Test
    void nothingCallsALoggerThatCanBlock() {
        noClasses()
                .that()
                .resideOutsideOfPackage("io.workerbridge.support")
                .should()
                .dependOnClassesThat()
                .resideInAPackage("org.slf4j..")
                .check(CLASSES);
    }
}
