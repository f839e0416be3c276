<!-- Maven Central alone. Spark's default looks in ~/.m2 first, and fails if that has a POM without its jar. -->
<ivysettings>
  <settings defaultResolver="central"/>
  <resolvers>
    <ibiblio name="central" m2compatible="true"/>
  </resolvers>
</ivysettings>
