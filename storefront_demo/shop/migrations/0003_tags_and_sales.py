from django.db import migrations, models


class Migration(migrations.Migration):
    dependencies = [("shop", "0002_customers_and_refunds")]

    operations = [
        migrations.CreateModel(
            name="Tag",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                ("name", models.CharField(max_length=100, unique=True)),
            ],
            options={"ordering": ["name"]},
        ),
        migrations.AddField(
            model_name="product",
            name="tags",
            field=models.ManyToManyField(blank=True, related_name="products", to="shop.tag"),
        ),
        migrations.AddField(
            model_name="product",
            name="was_price",
            field=models.DecimalField(
                blank=True,
                decimal_places=2,
                max_digits=10,
                null=True,
                verbose_name="price before the sale",
            ),
        ),
        migrations.AddField(
            model_name="order",
            name="checkout",
            field=models.UUIDField(editable=False, null=True, unique=True),
        ),
    ]
