<?xml version="1.0" encoding="UTF-8"?>
<project xmlns="http://maven.apache.org/POM/4.0.0">
  <modelVersion>4.0.0</modelVersion>

  <parent>
    <groupId>io.workerbridge</groupId>
    <artifactId>workerbridge-parent</artifactId>
    <version>${revision}</version>
  </parent>

  <artifactId>workerbridge-server</artifactId>
  <name>Worker Bridge server</name>
  <description>The API, the worker's server and the controller's client.</description>

  <dependencies>
    <dependency>
      <groupId>io.workerbridge</groupId>
      <artifactId>workerbridge-journal</artifactId>
      <version>${project.version}</version>
    </dependency>
    <dependency>
      <groupId>com.github.marianobarrios</groupId>
      <artifactId>tls-channel</artifactId>
      <version>0.10.1</version>
    </dependency>

    <dependency>
      <groupId>com.google.protobuf</groupId>
      <artifactId>protobuf-java</artifactId>
      <version>${protobuf.version}</version>
      <scope>test</scope>
    </dependency>
    <dependency>
      <groupId>com.fasterxml.jackson.core</groupId>
      <artifactId>jackson-databind</artifactId>
      <version>2.23.0</version>
      <scope>test</scope>
    </dependency>
  </dependencies>

  <profiles>
    <profile>
      <id>checked</id>
      <activation>
        <property>
          <name>!quick</name>
        </property>
      </activation>
      <build>
        <plugins>
          <!-- Generated messages allocate too much for the hot path, so they serve as the codecs' oracle. -->
          <plugin>
            <groupId>io.github.ascopes</groupId>
            <artifactId>protobuf-maven-plugin</artifactId>
            <version>3.10.3</version>
            <configuration>
              <protocVersion>${protobuf.version}</protocVersion>
              <sourceDirectories>
                <sourceDirectory>${project.basedir}/src/main/proto</sourceDirectory>
              </sourceDirectories>
              <ignoreProjectDependencies>true</ignoreProjectDependencies>
            </configuration>
            <executions>
              <execution>
                <goals>
                  <goal>generate-test</goal>
                </goals>
              </execution>
            </executions>
          </plugin>
        </plugins>
      </build>
    </profile>
  </profiles>
</project>
